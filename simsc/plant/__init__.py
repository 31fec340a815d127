"""The scenario, demand, the rules of a period and the KPIs."""
