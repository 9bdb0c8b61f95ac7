"""Every finding code, by name."""

from analyzer.diagnosis.rules import RULES
from dissectors.core.codes.catalog import READING_CODES

CODES = {code.name: code for code in (*READING_CODES, *(rule.code for rule in RULES))}
