"""SOAP (Vyas and others, 2024): Adam in the eigenbasis of each layer's gradients."""

from typing import Any

import torch

_MOMENTUM, _SQUARES, _COVARIANCES = 0.9, 0.98, 0.99  # how much of each is kept in a step
_DECAY = 0.01
_NEW_BASIS_EVERY = 40


class Soap:
    """For one layer. Its bias is a further column of its weights."""

    def __init__(self, weight: Any, bias: Any) -> None:
        self._weight, self._bias, self._steps = weight, bias, 0
        sizes = len(weight), weight.shape[1] + 1
        self._mean, self._square = torch.zeros(sizes), torch.zeros(sizes)
        self._covariances = [torch.zeros(size, size) for size in sizes]
        self._bases = [torch.eye(size) for size in sizes]

    def step(self, rate: float) -> None:
        weight, bias, (left, right) = self._weight, self._bias, self._bases
        gradient = torch.cat([weight.grad, bias.grad[:, None]], 1)
        self._steps += 1
        for covariance, own in zip(self._covariances, (gradient, gradient.T), strict=True):
            covariance.lerp_(own @ own.T, 1 - _COVARIANCES)
        self._mean.lerp_(gradient, 1 - _MOMENTUM)
        self._square.lerp_((left.T @ gradient @ right) ** 2, 1 - _SQUARES)
        mean = left.T @ self._mean @ right / (1 - _MOMENTUM**self._steps)
        size = (self._square / (1 - _SQUARES**self._steps)).sqrt()
        change = rate * (left @ (mean / (size + 1e-9)) @ right.T)
        weight.data.mul_(1 - rate * _DECAY).sub_(change[:, :-1])
        bias.data.sub_(change[:, -1])
        if self._steps % _NEW_BASIS_EVERY == 2:
            self._bases = [torch.linalg.eigh(own.double())[1].float() for own in self._covariances]
            self._square = (self._bases[0].T @ left) ** 2 @ self._square
            self._square @= (right.T @ self._bases[1]) ** 2
