"""What a QRE attests to: the guidelines in section 2 of the WREGIS and NAR standards."""

GUIDELINES = (
    "Our data is detailed enough to show each generating unit's renewable output, and it is "
    "reliable and can be audited in full.",
    "It is of financial settlement quality and comes from revenue-quality meters, such as those "
    "that meet ANSI C12.",
    "We report as agreed with each account holder, and at least as often as the unit's class "
    "requires.",
    "We report units together only where they share a meter and the registry's aggregation "
    "characteristics.",
    "The units that we report for have their meters calibrated, and their data validated, "
    "regularly.",
    "We give the administrator our audit and verification reports, regularly and on request.",
)

INDEPENDENCE = (
    "Those of us who report generation are independent of those who market or retire certificates."
)
