"""What the application to provide data asks for."""

from decimal import Decimal

MINIMUM_BOND = Decimal(25_000)
MOST_DOLLARS = Decimal(1_000_000_000)

# Each contact has a name, a phone number and an address for mail.
CONTACTS = {
    "primary": "Primary contact",
    "technical": "Technical support",
    "customer": "Customer support",
}
CONTACT_PARTS = {"name": "Name", "phone": "Phone", "email": "Email"}

UNDERTAKING = (
    "I have the legal authority to sign for this company. It will comply with all of the "
    "program's requirements, validate data before sending it, answer the administrator and its "
    "customers within two business days, retain raw data, and keep test data confidential."
)
