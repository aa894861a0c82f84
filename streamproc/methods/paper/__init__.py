"""Lüderssen, Neumann and Peng's detection and counting in Õ(m/√T) space. See docs/paper.md."""
