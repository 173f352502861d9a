"""Adaptive quadrature."""
