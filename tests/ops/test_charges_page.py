import runpy

from schemas.lines import CHARGES
from tests.support.system import ROOT


def test_the_page_of_charges_is_what_the_rules_give():
    page = (ROOT / "docs/charges.md").read_text(encoding="utf-8")
    assert page == runpy.run_path(str(ROOT / "ops/docs/charges.py"))["page"](), "run: python ops/docs/charges.py"
    assert [charge for charge in CHARGES if f"\n## {charge}\n" not in page] == []
