"""The path by which pickles of format 1 name `pitman_efficacy`."""

from ._planning import pitman_efficacy

__all__ = ["pitman_efficacy"]
