import pytest

_WITH_ASSERTS = ("doors", "scene", "report_steps", "unit_steps", "ledger_steps", "payment_steps")
pytest.register_assert_rewrite(*(f"{__name__}.{module}" for module in _WITH_ASSERTS))
