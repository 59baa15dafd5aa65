import re

import pytest
from support import ROOT, hil

from hil_tests.figures import contents, page


@pytest.fixture
def sections(monkeypatch, tmp_path):
    """Two sections that count their runs, and a page of its own."""
    runs = []

    def counting(section):
        runs.append(section)
        section.say(f"Run {len(runs)},\n    of {len(section.seeds(5, 20))} seeds.")

    monkeypatch.setattr(contents, "SECTIONS", {"First one": counting, "Second": counting})
    monkeypatch.setattr(page, "PAGE", tmp_path / "figures.md")
    return contents.SECTIONS


def test_only_the_named_sections_are_rewritten_and_the_order_is_kept(sections):
    hil("figures", "second")
    hil("figures", "first-one")
    assert list(page.read_sections(page.PAGE).items()) == [
        ("First one", "Run 2, of 20 seeds."),
        ("Second", "Run 1, of 20 seeds."),
    ]


def test_a_run_that_is_cut_off_keeps_what_it_finished(sections):
    def interrupted(section):
        raise KeyboardInterrupt

    hil("figures")
    sections["Second"] = interrupted
    hil("figures", status=1)
    assert list(page.read_sections(page.PAGE).values()) == ["Run 3, of 20 seeds.", "Run 2, of 20 seeds."]


def test_a_quick_run_never_writes_the_real_page(sections):
    assert "Run 1, of 1 seeds." in hil("figures", "--quick").stdout
    assert "too few runs" in hil("figures", "--quick", "--out", page.PAGE, status=2).stderr
    assert not page.PAGE.exists()


def test_harm_always_fails_and_a_regression_only_at_full_size_and_the_page_says_so(sections):
    sections["First one"] = lambda section: section.forbid(["seed 7: a touch"])
    sections["Second"] = lambda section: section.expect(False, "too slow")
    quick = hil("figures", "--quick", "--json", status=1)
    assert [each["failures"] for each in quick["sections"]] == [["seed 7: a touch"], []]
    hil("figures", status=1)
    assert list(page.read_sections(page.PAGE).values()) == ["**Failed:** seed 7: a touch.", "**Failed:** too slow."]


def test_another_file_and_an_unknown_section_are_refused_before_any_run(sections, tmp_path):
    sections["First one"] = lambda section: pytest.fail("it ran")
    (notes := tmp_path / "notes.md").write_text("# Figures\n\nMy own.\n")
    assert "would be lost" in hil("figures", "--out", notes, status=2).stderr
    assert "did you mean 'second'" in hil("figures", "first-one", "secnod", status=2).stderr
    assert notes.read_text() == "# Figures\n\nMy own.\n"


@pytest.mark.parametrize("name", ["a-fix-that-floats", "narrow-places", "the-papers-study"])
def test_a_section_that_is_cheap_to_try_writes_a_table_of_figures(name, tmp_path):
    hil("figures", "--quick", name, "--out", tmp_path / "page.md")
    ((title, text),) = page.read_sections(tmp_path / "page.md").items()
    rows = [line for line in text.splitlines() if line.startswith("|")]
    assert (page.anchor(title), len({row.count("|") for row in rows})) == (name, 1)
    assert re.search(r"\| \d+\.\d+ \|", rows[-1])


def test_the_manual_links_only_to_sections_that_are_written():
    manual = "".join(file.read_text() for file in [ROOT / "README.md", *ROOT.glob("docs/*.md")])
    linked = set(re.findall(r"figures\.md#([\w-]+)", manual))
    assert linked and linked <= set(map(page.anchor, contents.SECTIONS))
