from django.urls import path

from compliance.views import (
    eligibilities,
    filings,
    obligations,
    oversight,
    periods,
    programs,
    retiring,
)

app_name = "compliance"
urlpatterns = [
    path("programs/", programs.programs, name="programs"),
    path("programs/new/", programs.new_program, name="new_program"),
    path("programs/<int:pk>/", programs.program, name="program"),
    path("programs/<int:pk>/change/", programs.change, name="change_program"),
    path("programs/<int:pk>/periods/new/", periods.new_period, name="new_period"),
    path("programs/periods/<int:pk>/", periods.period, name="period"),
    path("programs/periods/<int:pk>/dates/", periods.change_period, name="change_period"),
    path("programs/periods/<int:pk>/remove/", periods.remove_period, name="remove_period"),
    path(
        "programs/periods/<int:pk>/requirements/new/", periods.requirement, name="new_requirement"
    ),
    path(
        "programs/periods/<int:pk>/requirements/<int:requirement_pk>/",
        periods.requirement,
        name="requirement",
    ),
    path("eligibilities/enter/", eligibilities.enter, name="enter_eligibility"),
    path("eligibilities/confirm/", eligibilities.confirm, name="confirm_eligibilities"),
    path("eligibilities/end/", eligibilities.end, name="end_eligibilities"),
    path("eligibilities/refuse/", eligibilities.refuse, name="refuse_eligibilities"),
    path("eligibilities/spreadsheet/", eligibilities.sheet, name="eligibility_sheet"),
    path("obligations/", obligations.obligations, name="obligations"),
    path("obligations/sales/", obligations.state_sales, name="state_sales"),
    path("obligations/<int:pk>/", obligations.obligation, name="obligation"),
    path("obligations/<int:pk>/percentages/", obligations.percentages, name="percentages"),
    path("obligations/<int:pk>/retire/", retiring.retire_needed, name="retire_needed"),
    path("obligations/<int:pk>/file/", filings.file, name="file"),
    path("filings/", filings.filings, name="filings"),
    path("filings/<int:pk>/", filings.filing, name="filing"),
    path("filings/<int:pk>/<slug:answer>/", filings.answer, name="answer_filing"),
    path("positions/", oversight.all_positions, name="positions"),
    path("program-retirements/", oversight.retirements, name="retirements"),
    path("program-retirements/<int:pk>/", oversight.retirement, name="retirement"),
]
