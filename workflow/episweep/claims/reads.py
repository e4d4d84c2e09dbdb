"""Which outcomes a study must store for its claims to be tested."""

from typing import TYPE_CHECKING

from episweep.outcomes import OUTCOMES

if TYPE_CHECKING:
    from episweep.model.symbolic import Claim, Model


def names_read(claim: "Claim") -> set[str]:
    return {symbol.name for symbol in claim.when.free_symbols | claim.then.free_symbols}


def outcomes_read(model: "Model") -> list[str]:
    """The outcomes in the model's claims. A state there means its value in `equilibrium`."""
    names = {name for claim in model.claims for name in names_read(claim)}
    read = {"equilibrium" if name in model.states else name for name in names}
    if model.transmission is None:
        read -= {"direction", "r0_critical"}
    return [name for name in OUTCOMES if name in read]
