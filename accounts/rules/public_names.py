"""A customer-sited unit is often named for a home, so others know it by a neutral name."""

CUSTOMER_SITED_CLASSES = ("H", "I", "J")
# The generator ID follows it.
NEUTRAL_NAME = "Customer-sited system "
NEUTRAL_FACILITY = "Private site"
