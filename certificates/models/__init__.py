from certificates.models.approvals import Approval, ApprovalRule, Sheet
from certificates.models.batches import Amendment, Batch
from certificates.models.entries import Entry, Seal
from certificates.models.exchange import Export, Import, OutsideRegistry, SigningKey, TrustedSigner
from certificates.models.holdings import Balance, Holding, SubAccount, Supply
from certificates.models.issuance import (
    AwaitedAdjustment,
    Carry,
    CarryOffset,
    Credit,
    IssuanceRun,
    OpeningAdjustment,
    RunDeposit,
    ShareTotal,
)
from certificates.models.log import LogRecord, PublicLog
from certificates.models.opening import OpeningCarry
from certificates.models.retirements import Retirement
from certificates.models.reversals import Reversal
from certificates.models.transfers import (
    ForwardConsent,
    ForwardDelivery,
    ForwardTally,
    ForwardTransfer,
    Transfer,
)
from certificates.models.verifications import Verification
from certificates.rules.states import State

__all__ = [
    "Amendment",
    "Approval",
    "ApprovalRule",
    "AwaitedAdjustment",
    "Balance",
    "Batch",
    "Carry",
    "CarryOffset",
    "Credit",
    "Entry",
    "Export",
    "ForwardConsent",
    "ForwardDelivery",
    "ForwardTally",
    "ForwardTransfer",
    "Holding",
    "Import",
    "IssuanceRun",
    "LogRecord",
    "OpeningAdjustment",
    "OpeningCarry",
    "OutsideRegistry",
    "PublicLog",
    "Retirement",
    "Reversal",
    "RunDeposit",
    "Seal",
    "ShareTotal",
    "Sheet",
    "SigningKey",
    "State",
    "SubAccount",
    "Supply",
    "Transfer",
    "TrustedSigner",
    "Verification",
]
