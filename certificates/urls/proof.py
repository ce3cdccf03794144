from django.urls import path

from certificates.views.proof import (
    compliance,
    public,
    public_claim,
    public_log,
    public_reports,
    retirement,
    statement,
    trail,
)

urlpatterns = [
    path("statement/", statement.statement, name="statement"),
    path("compliance/", compliance.compliance, name="compliance"),
    path("retirements/<int:pk>/statement.pdf", retirement.retirement_pdf, name="retirement_pdf"),
    path("retirements/<int:pk>/hours/", retirement.retirement_hours, name="retirement_hours"),
    path("retirements/<int:pk>/receipt.json", retirement.retirement_receipt, name="receipt"),
    path("trace/", trail.trace, name="trace"),
    path("trace/<int:pk>/", trail.trail, name="trail"),
    path("public/", public.front_page, name="public"),
    path("public/serial/", public.look_up_serial, name="public_serial"),
    path("public/certificates/", public_reports.certificates, name="public_certificates"),
    path("public/units/", public_reports.active_units, name="public_units"),
    path("public/account-holders/", public_reports.account_holders, name="public_holders"),
    path("public/seals/", public_reports.seals, name="public_seals"),
    path("public/log/", public_log.public_log, name="public_log"),
    path("verify/<slug:token>/", public_claim.verify_retirement, name="verify_retirement"),
    path("verify/<slug:token>/receipt.json", public_claim.public_receipt, name="public_receipt"),
    path("ledger/public-records/", public_log.switch_records, name="switch_records"),
]
