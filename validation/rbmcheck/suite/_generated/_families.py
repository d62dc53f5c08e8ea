"""Every family of generated models. Their weights add up to about 100."""

from rbmcheck.suite._generated import _bridge

FAMILIES = (*_bridge.FAMILIES,)
