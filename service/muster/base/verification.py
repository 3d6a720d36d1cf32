"""How a verifier withholds an answer."""

import numpy as np

from muster.base.errors import VerificationError


def require(holds: bool | np.bool_, fault: str) -> None:
    """Withhold the answer unless `holds`. `fault` is a clause that says what is wrong with it."""
    if not holds:
        raise VerificationError(
            f"The answer failed its check and was withheld: {fault}. This is a bug in Muster."
        )
