"""Where the checkout and the tests' data are."""

from pathlib import Path

TESTS = Path(__file__).resolve().parents[1]
ROOT = TESTS.parent
REFERENCE = TESTS / "reference"
SAVED = TESTS / "saved"
