"""The built-in policies, their look-up by name, and the contract that any policy keeps."""
