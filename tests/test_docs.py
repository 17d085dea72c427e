from tests.support import ROOT
from xlmort.formulas import reference


def test_the_formula_reference_is_current():
    renew = "run: python -m xlmort.formulas.reference > docs/formulas.md"
    assert (ROOT / "docs/formulas.md").read_text("utf-8") == reference.markdown(), renew
