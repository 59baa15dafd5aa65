"""What the tests of the bench's own users share."""

from support import ROOT

EXAMPLES = ROOT / "examples/bench"
OWN_MODELS = ROOT / "tests/samples/scenario1_own_models"
SIX_METRES = OWN_MODELS / "path.csv"  # in reverse
# It starts outside the arrival tolerance, so only a trailer that is steered well arrives.
SHORT_DOCKING = ("--vehicle=ms2t", "--path", SIX_METRES, "--start=z=0.3")
