from certificates.models.batches import Batch
from certificates.models.entries import Entry, Seal
from certificates.models.holdings import Balance, Holding, SubAccount
from certificates.models.retirements import Retirement
from certificates.models.transfers import ForwardDelivery, ForwardTransfer, Transfer
from certificates.rules.states import State

__all__ = [
    "Balance",
    "Batch",
    "Entry",
    "ForwardDelivery",
    "ForwardTransfer",
    "Holding",
    "Retirement",
    "Seal",
    "State",
    "SubAccount",
    "Transfer",
]
