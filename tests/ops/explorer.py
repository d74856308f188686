"""The explorer in headless Chromium, against a real service: python3 tests/ops/explorer.py PATH_OF_MIRW"""

import os
import signal
import tempfile
import unittest
from pathlib import Path
from urllib.parse import quote

from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.support.select import Select

from browser import Page, browser
from support import Server, live_service, main, service, until

# ana and dee share bo and cy; ana and eve share cy; fay is three edges from ana.
FRIENDS = [("ana", "bo"), ("ana", "cy"), ("bo", "dee"), ("cy", "dee"), ("cy", "eve"), ("dee", "fay")]
AWKWARD_IDS = [
    "<img src=x onerror=document.title='broken'>",
    "</bdi><script>alert(1)</script>",
    '" onfocus="alert(1)',
    "javascript:alert(1)",
    "..",
    ".",
    "a/../b",
    "100%",
    "%2F",
    "#top",
    "a+b c&k=0?",
    "__proto__",
    "\u202eשלום 🙂",
    "long" * 50,
]
# Users and films both have the ids 1, 2 and 3. User 1 has seen film 1 only.
VIEWS = [("1", "1"), ("2", "1"), ("2", "2"), ("3", "1"), ("3", "2"), ("3", "3")]
FILMS = "id,title,genres\n1,Toy Story,children|comedy\n2,Toy Story 2,children\n3,Heat,crime\n"
SUGGESTED = "a.suggested"


class Explorer(unittest.TestCase):
    page: Page

    @classmethod
    def setUpClass(cls) -> None:
        cls.page = cls.enterClassContext(browser())

    def setUp(self) -> None:
        self.page.emulate()

    def tearDown(self) -> None:
        self.assertEqual(self.page.complaints(), [])
        self.page.driver.get("about:blank")

    def open(self, edges: list[tuple[str, str]], node: str | None = None, *flags: str) -> Server:
        running = self.enterContext(service(*flags))
        running.send(edges)
        until("the edges", lambda: running.get("/v1/status")["edges"] == len(edges))
        self.page.driver.get(running.url + (f"#node={quote(node, safe='')}" if node else ""))
        if node:
            self.page.expect("#subject-name", node)
        return running

    def open_films(self, *flags: str) -> Server:
        films = Path(self.enterContext(tempfile.TemporaryDirectory())) / "films.csv"
        films.write_text(FILMS)
        return self.open(VIEWS, "1", "--bipartite", "--target-attributes", str(films), *flags)

    def submit(self, field: str, text: str) -> None:
        self.page.script("arguments[0].value = arguments[1]", self.page.find(field), text)
        self.page.find(field).send_keys(Keys.ENTER)

    def search(self, text: str) -> None:
        self.submit("#query", text)

    def choose(self, node: str) -> None:
        self.page.find(f".suggestion:has(.suggested[title='{node}']) .why").click()

    def assert_fits_the_screen(self) -> None:
        self.assertLessEqual(*self.page.script("return [document.documentElement.scrollWidth, innerWidth]"))

    def test_a_node_shows_its_suggestions_and_draws_the_mutual_neighbours(self) -> None:
        running = self.open(FRIENDS, "ana")
        predictions = running.get("/v1/nodes/ana/predictions")["predictions"]
        self.page.expect(SUGGESTED, *(prediction["node"] for prediction in predictions))
        for shown, prediction in zip(self.page.texts(".score .amount"), predictions, strict=True):
            self.assertAlmostEqual(float(shown) / prediction["score"], 1, delta=0.01)
        self.page.expect("#reasons-title", "Why dee?")
        self.assertCountEqual(self.page.texts("#picture-bridges .pill"), ["bo", "cy"])
        self.assertEqual(len(self.page.texts("#wires :is(.inward, .onward)")), 4)

        self.choose("eve")
        self.page.expect("#reasons-text", "1 mutual neighbour: cy.")
        self.choose("fay")
        self.page.expect("#reasons-text", "No mutual neighbour, but longer paths join the two.")
        self.page.expect("#wires .onward")

    def test_the_picture_has_the_main_neighbours_with_their_real_edges(self) -> None:
        # The service names the eight mutual neighbours that have the fewest edges. The last four share more with zed.
        friends = [f"friend{number}" for number in range(12)]
        edges = [(person, friend) for person in ("ana", "zed") for friend in friends]
        edges += [(left, right) for left in friends[8:] for right in friends[8:] if left < right]
        running = self.open(edges, "ana")
        [zed] = running.get("/v1/nodes/ana/predictions")["predictions"]
        self.assertTrue(set(zed["via"]) - set(zed["mutual"]))
        self.page.expect("#figures .pill", *zed["via"])
        self.page.expect("#picture .strong", *zed["via"])
        self.page.expect("#wires .onward", *[""] * 8)

    def test_a_chosen_suggestion_stays_chosen_and_its_reasons_are_in_view(self) -> None:
        running = self.open(FRIENDS, "ana")
        self.choose("fay")
        crossed = self.page.find(".suggestion")
        ActionChains(self.page.driver).move_to_element(crossed).move_to_element(self.page.find("#reasons")).perform()
        running.send([("bo", "gus")])
        until("a refresh", lambda: "gus" in self.page.texts(SUGGESTED))
        self.page.expect("#reasons-title", "Why fay?")

        self.page.emulate(width=360, height=640)
        self.choose("eve")
        self.page.expect(".suggestion #reasons-title", "Why eve?")
        box = self.page.script("return document.getElementById('picture').getBoundingClientRect()")
        self.assertTrue(0 <= box["top"] < box["bottom"] <= 640, box)
        self.choose("eve")
        self.page.expect("#reasons-title")

    def test_a_follow_graph_says_who_follows_whom(self) -> None:
        self.open([("zed", "ana"), ("ana", "bo"), ("bo", "zed"), ("cy", "ana"), ("cy", "zed")], "ana", "--directed")
        self.page.expect("#suggestions-title", "Whom to follow")
        self.page.expect(".group :is(h2, .pill)", "Follows (1)", "bo", "Followed by (2)", "cy", "zed")
        self.page.expect("#reasons-text", "Follows you; followed by bo.")
        self.assertEqual(
            [len(self.page.texts(f"#wires .{head}:not(.suggested)")) for head in ("forth", "back")], [3, 2]
        )

    def test_an_item_has_a_title_its_choosers_and_similar_items(self) -> None:
        self.open_films()
        self.page.expect(SUGGESTED, "Toy Story 2", "Heat")
        self.page.expect(".traits", "genres children", "genres crime")
        self.page.expect("#reasons-text", "Chosen by others who chose Toy Story.")
        self.page.find(SUGGESTED).click()
        self.page.expect("#subject-name", "Toy Story 2")
        self.page.expect(".group :is(h2, .pill)", "Chosen by (2)", "2", "3")
        self.page.expect("#suggestions-title", "Similar items")
        self.page.expect(SUGGESTED, "Toy Story", "Heat")

    def test_a_search_offers_every_match_and_tells_users_from_items(self) -> None:
        self.open_films()
        self.search("toy")
        self.page.expect("#matches .node", "Toy Story", "Toy Story 2")
        self.search("3")
        self.page.expect("#matches small", "user · 3 edges", "item · id 3 · 1 edge")
        self.page.press(Keys.DOWN, Keys.DOWN, Keys.ENTER)
        self.page.expect("#subject-name", "Heat")
        self.page.expect("#attributes > *", "genres", "crime")

    def test_a_filter_narrows_the_suggestions_and_its_mistakes_are_shown(self) -> None:
        self.open_films()
        self.submit("#filter", '"crime" in target.genres')
        self.page.expect(SUGGESTED, "Heat")
        self.submit("#filter", "target.genres = 1")
        until("the mistake", lambda: "column 15" in "".join(self.page.texts(".problem")))
        self.page.driver.back()
        self.page.expect(SUGGESTED, "Heat")
        self.assertEqual(self.page.find("#filter").get_property("value"), '"crime" in target.genres')

    def test_seeds_are_added_and_removed(self) -> None:
        self.open_films()
        self.page.find(".suggestion a.action").click()
        self.page.expect(".seeds .pill", "Toy Story 2")
        self.search("story")
        self.page.expect("#matches .node", "Toy Story", "Toy Story 2")
        self.page.find("#matches .action").click()
        self.page.expect(".seeds .pill", "Toy Story 2", "Toy Story")
        self.page.expect(SUGGESTED, "Heat")
        self.page.find(".seeds .action").click()
        self.page.expect(SUGGESTED, "Toy Story 2", "Heat")

    def test_a_visitor_takes_on_only_a_node_that_exists(self) -> None:
        self.open(FRIENDS, "ana")
        self.page.find("#groups > .action").click()
        self.page.expect("#subject-name", "A visitor")
        self.page.find("#acting-as").send_keys("fayette", Keys.ENTER)
        self.page.expect("#groups .problem", "No single node has the id or name “fayette”.")
        self.page.find("#acting-as").send_keys(Keys.BACKSPACE * 4, Keys.ENTER)
        self.page.expect("#subject-name", "A visit of fay")

    def test_a_reason_names_a_choice_that_is_in_no_other_field(self) -> None:
        self.open_films()
        self.page.expect(SUGGESTED, "Toy Story 2", "Heat")
        self.assertEqual(self.page.find("#filter").get_property("placeholder"), 'target.genres == "children"')
        suggestion = {"reason": "similar to 3", "via": [], "mutual": []}
        words = """return import('./explorer/wording.js').then((wording) =>
            wording.reasonOf(arguments[0]).map((piece) => piece.textContent ?? piece).join(''))"""
        self.assertEqual(self.page.script(words, suggestion), "Similar to Heat.")

    def test_two_scorers_stand_side_by_side_and_blend_gives_its_reasons_in_words(self) -> None:
        running = self.open(FRIENDS, "ana", "--scorer", "blend,cn")
        Select(self.page.find("#versus")).select_by_value("cn")
        self.page.expect(".list h3", "Scored by blend · 2 of 3 in both", "Scored by cn · 2 of 2 in both")
        self.page.expect(f".list:last-child {SUGGESTED}", "dee", "eve")
        first = running.get("/v1/nodes/ana/predictions")["predictions"][0]
        self.assertEqual(self.page.texts(".reason")[0].lower(), first["reason"] + ".")
        effects = self.page.texts(".signal .amount")
        self.assertTrue(effects)
        for effect, told in zip(
            effects, [told for told in first["signals"] if abs(told["weight"]) >= 0.05], strict=True
        ):
            self.assertIn("less likely" if told["weight"] < 0 else "more likely", effect)
        self.assertNotIn(first["signals"][0]["name"], self.page.texts(".signal > :first-child"))

    def test_layers_and_weights_stand_beside_their_edges(self) -> None:
        flags = "--layer-column 3 --weight-column 4 --predict-layer friend --header no"
        running = self.enterContext(service(*flags.split()))
        assert running.process.stdin
        running.process.stdin.write(b"ana bo <b>mail 2\nbo cy friend 1\n")
        running.process.stdin.flush()
        until("the edges", lambda: running.get("/v1/status")["edges"] == 2)
        self.page.driver.get(running.url + "#node=ana")
        self.page.expect("#suggestions-title", "Suggestions for friend")
        self.page.expect("#reasons-text", "Tied to you in <b>mail.")
        self.page.expect("#edges li", "ana – bo · <b>mail · weight 2")

    def test_clicks_lead_on_and_history_leads_back(self) -> None:
        self.open(FRIENDS, "ana")
        self.page.find(".suggested[title=dee]").click()
        self.page.expect("#subject-name", "dee")
        self.page.find("#recent [title=cy]").click()
        self.page.expect("#subject-name", "cy")
        driver = self.page.driver
        for move, node in [
            (driver.back, "dee"),
            (driver.back, "ana"),
            (driver.forward, "dee"),
            (driver.refresh, "dee"),
        ]:
            move()
            self.page.expect("#subject-name", node)

    def test_the_keyboard_alone_searches_chooses_and_opens(self) -> None:
        self.open(FRIENDS, "fay")
        self.page.press("/", "ana", Keys.ENTER)
        self.page.expect("#subject-name:focus", "ana")
        second = self.page.texts(SUGGESTED)[1]
        self.page.press(Keys.DOWN, Keys.DOWN, Keys.DOWN, Keys.UP)
        self.page.expect("#reasons-title", f"Why {second}?")
        self.page.press(Keys.ENTER)
        self.page.expect("#subject-name:focus", second)
        self.page.press(Keys.TAB)
        self.assertEqual(len(self.page.texts("#groups a:focus")), 1)

    def test_an_empty_graph_fills_by_itself_and_a_node_without_suggestions_shows_its_neighbours(self) -> None:
        running = self.open([])
        self.page.expect("#notice h1", "The graph is empty")
        self.page.expect("#hits strong", "–")
        running.send([("ana", "bo")])
        self.page.expect("#groups .pill", "bo")
        self.assertEqual(len(self.page.texts(".empty")), 1)
        running.send([("bo", "cy")])
        self.page.expect(SUGGESTED, "cy")

    def test_an_unknown_node_is_named_and_the_search_goes_on(self) -> None:
        self.open(FRIENDS, "ana")
        self.search("<b>Ana</b>")
        self.page.expect("#found-note", "No id, name or title contains “<b>Ana</b>”.")
        self.page.script("location.hash = 'node=%E0%'")
        self.page.expect("#notice h1", "No node \ufffd%")
        self.page.expect(SUGGESTED)
        self.search("bo")
        self.page.expect("#subject-name", "bo")

    def test_a_node_with_attributes_and_no_edges_shows_them(self) -> None:
        state = self.enterContext(tempfile.TemporaryDirectory())
        running = self.open(FRIENDS, "ana", "--accept-events", "--state-dir", state)
        running.post({"op": "set", "source": "u7", "attributes": {"name": "<i>Gus", "<b>age": 30}})
        self.search("gus")
        self.page.expect("#subject-name", "<i>Gus")
        self.page.expect("#attributes > *", "<b>age", "30")

    def test_awkward_ids_stay_whole_text_and_can_be_opened(self) -> None:
        ring = list(zip(AWKWARD_IDS, AWKWARD_IDS[1:] + AWKWARD_IDS[:1], strict=True))
        self.open(ring, AWKWARD_IDS[-1])
        cut_names = """return [...document.querySelectorAll('#view .pill, #view .who')]
            .filter((part) => part.scrollWidth > part.clientWidth).map((part) => part.textContent)"""
        for turn, (node, neighbour) in enumerate(ring):
            self.page.emulate(width=[360, 1920][turn % 2])
            self.search(node)
            self.page.expect("#subject-name", node)
            self.assertEqual(self.page.driver.title, f"{node} · mirw")
            self.assertEqual(self.page.script("return document.querySelectorAll('main img, main script').length"), 0)
            self.assert_fits_the_screen()
            self.assertEqual(self.page.script(cut_names), [])
            at = self.page.texts("#groups .pill").index(neighbour)
            self.page.find(f"#groups .pill:nth-child({at + 1})").click()
            self.page.expect("#subject-name", neighbour)

    def test_the_policy_forbids_markup_from_strings(self) -> None:
        self.open(FRIENDS, "ana")
        attempt = "try { document.body.innerHTML = '<b>' } catch (error) { return error.name }"
        self.assertEqual(self.page.script(attempt), "TypeError")
        self.assertIn("TrustedHTML", "".join(until("the refusal", self.page.complaints)))

    def test_the_token_is_asked_for_and_kept_for_the_tab(self) -> None:
        token = Path(self.enterContext(tempfile.TemporaryDirectory())) / "token"
        token.write_text("s3cret/+=\n")
        running = self.enterContext(service("--token-file", str(token)))
        running.send(FRIENDS)
        self.page.driver.get(running.url + "#node=ana")
        self.page.expect("#state", "Locked")
        self.page.press("wrong", Keys.ENTER)
        self.page.expect("#refusal", "The service refused that token.")
        self.page.expect("#subject-name")
        self.page.press("s3cret/+=", Keys.ENTER)
        self.page.expect("#subject-name", "ana")
        self.assertNotIn("s3cret", self.page.driver.current_url)
        self.page.driver.refresh()
        self.page.expect("#subject-name", "ana")
        ask = "return fetch('v1/predictions?node=ana').then((answer) => answer.status)"
        self.assertEqual(self.page.script(ask), 401)

    def test_a_service_that_goes_away_is_reported_and_found_again(self) -> None:
        first = self.open(FRIENDS, "ana")
        first.process.kill()
        self.page.expect("#state", "Unreachable")
        self.page.expect(".stale #subject-name", "ana")
        second = self.enterContext(service("--listen", first.address))
        second.send([("ana", "bo"), ("bo", "zed")])
        self.page.expect(SUGGESTED, "zed")
        self.page.expect("#trouble")
        self.page.expect("#rate strong", "0")

    def test_failing_queries_mark_the_suggestions_as_old(self) -> None:
        self.open(FRIENDS, "ana")
        block = self.page.driver.execute_cdp_cmd
        block("Network.enable", {})
        self.addCleanup(block, "Network.disable", {})
        block("Network.setBlockedURLs", {"urls": ["*/v1/predictions*"]})
        self.page.expect("#state.bad", "Out of date")
        self.page.expect(".stale #subject-name", "ana")
        block("Network.setBlockedURLs", {"urls": []})
        self.page.expect("#state.good", "Settled")

    def test_a_suspended_service_is_not_called_live(self) -> None:
        running = self.open(FRIENDS, "ana")
        os.kill(running.process.pid, signal.SIGSTOP)
        self.page.expect("#state", "Waiting")
        self.page.expect(".stale #subject-name", "ana")
        os.kill(running.process.pid, signal.SIGCONT)
        self.page.expect("#state.good", "Settled")

    def test_the_strip_moves_on_live_events_at_every_width_and_in_both_schemes(self) -> None:
        self.page.driver.get(self.enterContext(live_service()).url)
        self.page.expect("#state", "Live")
        until("four sparklines", lambda: len(self.page.texts(".tile .line")) == 4)
        until("suggestions", lambda: self.page.texts(SUGGESTED))
        self.assertRegex(" ".join(self.page.texts(".tile strong")), r"^[\d,]+ [\d,]+ [\d.]+% [\d.]+%$")
        size = self.page.texts("#size")
        until("the graph to grow", lambda: self.page.texts("#size") != size)
        backgrounds = set()
        for width, scheme in [(320, "light"), (740, "dark"), (1100, "light"), (1920, "dark")]:
            self.page.emulate(width=width, scheme=scheme)
            self.assert_fits_the_screen()
            backgrounds.add(self.page.find("body").value_of_css_property("background-color"))
        self.assertEqual(len(backgrounds), 2)


if __name__ == "__main__":
    main()
