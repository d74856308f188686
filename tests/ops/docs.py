"""Checks the manual's links and flags: python3 tests/ops/docs.py PATH_OF_MIRW"""

import re
import unittest

from support import ROOT, binary, main, run, without_last_digits

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(), flags=re.DOTALL)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


class Manual(unittest.TestCase):
    def test_every_link_leads_to_a_file_and_a_heading(self):
        broken = []
        for page in PAGES:
            for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page)):
                target = page.parent / path if path else page
                if not target.exists() or (anchor and anchor not in anchors(target)):
                    broken.append(f"{page.name}: {path}#{anchor}")
        self.assertEqual(broken, [])

    def test_the_readme_lists_every_page(self):
        for page in PAGES[1:]:
            self.assertIn(f"]({page.relative_to(ROOT)}) |", PAGES[0].read_text())

    def test_every_flag_in_an_example_exists(self):
        manual = "".join(page.read_text() for page in PAGES).replace("\\\n", " ")
        for command in ["serve", "predict", "replay", "evaluate", "feed", "generate"]:
            calls = re.findall(rf"\bmirw {command} ([^|\n`]*)", manual)
            given = set(re.findall(r"--[\w-]+", " ".join(calls)))
            self.assertTrue(given)
            self.assertEqual(given - set(re.findall(r"--[\w-]+", run(binary(), command, "--help"))), set())

    def test_the_readme_shows_what_its_first_command_prints(self):
        call, shown = re.search(r"cargo run --release -- (.*)\n```\n```text\n([^`]*)", PAGES[0].read_text()).groups()
        printed = run("env", "-C", ROOT, binary(), *call.split())
        self.assertIn(without_last_digits(shown), without_last_digits(printed))


if __name__ == "__main__":
    main()
