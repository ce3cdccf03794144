"""Which tables and columns bear on a certificate. What is not excused here must be checked."""

# Each table on the evidence chain, and how a difference in it is named.
CHAIN = {
    "core.StoredFile": r"Stored file \d|core_storedfile|Upload \d",
    "generation.Upload": r"[Uu]pload \d|generation_upload ",
    "generation.UploadRow": r"[Uu]pload \d|Report \d",
    "intervals.IntervalUpload": r"Upload \d",
    "intervals.IntervalReport": r"[Ii]nterval report",
    "generation.Reading": r"[Rr]egister reading|generation_reading",
    "generation.ReadingPair": r"register readings|Upload \d|generation_readingpair",
    "generation.Activity": r"Report \d|Upload \d",
    "generation.Report": r"[Rr]eport (\d|for)",
    "certificates.Credit": r"Report \d|Generator \d",
    "certificates.ShareTotal": r"Report \d|shared meter",
    "certificates.Carry": r"a carry of",
    "certificates.OpeningCarry": r"opening carry|certificates_openingcarry",
    "certificates.CarryOffset": r"[Ss]et-off|set against|a carry of",
    "certificates.AwaitedAdjustment": r"Set-off \d|waits for",
    "certificates.IssuanceRun": r"[Rr]un \d|no run",
    "certificates.RunDeposit": r"Run \d",
    "certificates.Batch": r"Seal \d|[Bb]atch",
    "certificates.Amendment": r"Seal \d|amendments",
    "certificates.LargestMember": r"Batch \d",
    "certificates.Seal": r"[Ss]eal",
    "certificates.Entry": r"Seal \d|entry \d",
    "certificates.Holding": r"holding",
    "certificates.SubAccount": r"[Ss]ub-?account",
    "certificates.Balance": r"balance",
    "certificates.Supply": r"sum of the balances",
    "certificates.Transfer": r"[Tt]ransfer",
    "certificates.ForwardDelivery": r"Forward transfer",
    "certificates.ForwardTally": r"Forward transfer \d",
    "certificates.Retirement": r"[Rr]etirement",
    "certificates.Reversal": r"[Rr]eversal",
    "certificates.Export": r"Export \d|no export",
    "certificates.Import": r"Import \d|no import",
    "certificates.LogRecord": r"public log",
    "certificates.PublicLog": r"public log",
}

# Every other table of these apps.
APPS = ("generation", "intervals", "certificates")
OFF_THE_CHAIN = {
    "Messages and reminders": "generation.Comment generation.Reminder generation.ExceptionReport",
    "Days without a figure earn nothing": "generation.NoDataPeriod",
    "Say what may be done next; what was then done is checked": """intervals.Grant
        intervals.KeptAnswers
        certificates.ForwardTransfer certificates.ForwardConsent certificates.TrustedSigner
        certificates.OpeningAdjustment
        certificates.SigningKey
        certificates.OutsideRegistry certificates.Approval certificates.ApprovalRule
        certificates.Sheet""",
    "The result of an earlier check": "certificates.Verification",
}

# Columns of tables on the chain that do not bear on a certificate, by reason.
NOT_BEARING = {
    "No other row refers to it": {
        "ReadingPair": "id",
        "UploadRow Activity IntervalReport Carry CarryOffset AwaitedAdjustment RunDeposit": "id",
        "Holding Balance Supply ForwardDelivery ForwardTally Export Import LogRecord": "id",
        "PublicLog Amendment Reversal OpeningCarry": "id",
    },
    "A label or a note": {
        "StoredFile Upload": "name",
        "SubAccount": "name is_default",
        "Upload": "reason",
        "IntervalReport": "meter position",
        "Transfer": "note answer",
        "Retirement": "note beneficiary_public token",
        "Export Import Reversal": "answer",
        "IssuanceRun": "route cycle",
        "Import": "file",
    },
    "The terms of a trade, which the parties settle outside the registry": {
        "Transfer": "price currency trade_date trade_id sender_reference receiver_reference",
    },
    "A time for lists and polling; the log and the seals have those that count": {
        "StoredFile": "stored_at",
        "Report Holding Transfer Retirement": "updated_at",
        "Export Import": "created_at decided_at",
        "AwaitedAdjustment": "at",
        "Reversal": "created_at regulator_approved_at",
        "PublicLog": "started_at",
    },
    "The queue, the sender's options and the result as shown; the log has what was posted": {
        "Upload": """sender_user_id adjustment infeasible continued_units dispute_answers
            answers
            generator_id forward_is_generation received_at arrived_at queued_at started_at attempts
            acceptance summary counts errors error_count notes has_readings""",
        "UploadRow": "code message is_repeat is_extra",
        "Activity": "recorded_at",
        "IntervalUpload": """upload organization sender_name route format received_at
            accepted_count failed_count errors notes acknowledgment questions answers""",
        "IntervalReport": "organization received_at checks failed_checks picture",
        "ForwardTally": "taken_before due cause",
    },
    "Decides who sees it": {
        "Report": "qre qre_unit_id disputed_wh",
        "UploadRow": "holder qre qre_unit_id",
        "Reading": "holder qre",
    },
    "Only judges or completes later interval files": {
        "IntervalReport": """status reference corrects register_milli_wh digest has_total
            reading_type loops"""
    },
    "Says what may be done next; what was then done is checked": {
        "AwaitedAdjustment": "vintage",
        "ForwardTally": "opening_issued",
        "Import": "counterpart",
        "Export Import": "outside",
    },
}
