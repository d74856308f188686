"""The explorer in headless Chromium, against a real service: python3 tests/ops/explorer.py PATH_OF_MIRW"""

import tempfile
import unittest
from pathlib import Path
from urllib.parse import quote

from selenium.webdriver import Keys

from browser import Page, browser
from support import Server, live_service, main, service, until

# ana and dee share bo and cy; ana and eve share cy; fay is three links from ana.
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
PREDICTED = "#predictions .pill"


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

    def open(self, links: list[tuple[str, str]], node: str | None = None, *flags: str) -> Server:
        running = self.enterContext(service(*flags))
        running.send(links)
        until("the links", lambda: running.get("/v1/status")["edges"] == len(links))
        self.page.driver.get(running.url + (f"#node={quote(node, safe='')}" if node else ""))
        if node:
            self.page.expect("#node-id", node)
        return running

    def search(self, node: str) -> None:
        self.page.script("arguments[0].value = arguments[1]", self.page.find("#query"), node)
        self.page.find("#query").send_keys(Keys.ENTER)

    def assert_fits_the_screen(self) -> None:
        self.assertLessEqual(*self.page.script("return [document.documentElement.scrollWidth, innerWidth]"))

    def test_a_node_shows_its_list_and_draws_the_mutual_neighbours(self) -> None:
        running = self.open(FRIENDS, "ana")
        predictions = running.get("/v1/nodes/ana/predictions")["predictions"]
        self.page.expect(PREDICTED, *(prediction["node"] for prediction in predictions))
        for shown, prediction in zip(self.page.texts("#predictions .amount"), predictions, strict=True):
            self.assertAlmostEqual(float(shown) / prediction["score"], 1, delta=0.01)
        self.page.expect("#reasons-title", "Why dee?")
        self.page.expect("#pair-bridges .pill", "bo", "cy")
        self.assertEqual(len(self.page.texts("#pair-wires .on")), 4)

        self.page.find("#predictions li:has([title=eve]) .bar").click()
        self.page.expect("#flow-bridges .on:not([title=bo])", "cy")
        self.page.expect("#pair-bridges .pill:not(.distant)", "cy")
        self.page.find("#predictions li:has([title=fay]) .bar").click()
        self.page.expect("#reasons-text", "No mutual neighbour, but longer paths join the two.")
        self.page.expect("#pair-bridges .pill:not(.distant)")

    def test_a_directed_graph_has_arrows_and_says_who_follows_whom(self) -> None:
        self.open([("zed", "ana"), ("ana", "bo"), ("bo", "zed"), ("cy", "ana"), ("cy", "zed")], "ana", "--directed")
        self.page.expect("#predictions-title", "Whom to follow")
        self.page.expect("#predictions .common", "follows you")
        self.page.expect("#reasons-text", "Follows you; followed by bo.")
        self.assertEqual([len(self.page.texts(f"#pair-wires .on.{head}")) for head in ("forth", "back")], [3, 1])
        self.assertEqual(self.page.texts("#ties li")[0], "zed → ana")

    def test_a_bipartite_graph_names_its_sides_and_its_items_lead_nowhere(self) -> None:
        self.open([("1", "1"), ("2", "1"), ("2", "2")], "1", "--bipartite")
        self.page.expect("#predictions-title", "Suggested items")
        self.page.expect("#reasons-text", "Chosen by others who chose 1.")
        self.page.expect("#flow .item:not([href])", "1", "2")

    def test_layers_and_weights_stand_beside_their_ties(self) -> None:
        flags = "--layer-column 3 --weight-column 4 --predict-layer friend --header no"
        running = self.enterContext(service(*flags.split()))
        assert running.process.stdin
        running.process.stdin.write(b"ana bo <b>mail 2\nbo cy friend 1\n")
        running.process.stdin.flush()
        until("the links", lambda: running.get("/v1/status")["edges"] == 2)
        self.page.driver.get(running.url + "#node=ana")
        self.page.expect("#predictions-title", "Predicted: friend")
        self.page.expect("#reasons-text", "Tied to you in <b>mail.")
        self.page.expect("#ties li", "ana – bo · <b>mail · weight 2")

    def test_clicks_lead_on_and_history_leads_back(self) -> None:
        self.open(FRIENDS, "ana")
        self.page.find("#predictions [title=dee]").click()
        self.page.expect("#node-id", "dee")
        self.page.find("#recent [title=cy]").click()
        self.page.expect("#node-id", "cy")
        driver = self.page.driver
        for move, node in [
            (driver.back, "dee"),
            (driver.back, "ana"),
            (driver.forward, "dee"),
            (driver.refresh, "dee"),
        ]:
            move()
            self.page.expect("#node-id", node)

    def test_the_keyboard_alone_searches_chooses_and_opens(self) -> None:
        self.open(FRIENDS, "fay")
        self.page.press("/", "ana", Keys.ENTER)
        self.page.expect("#node-id", "ana")
        second = self.page.texts(PREDICTED)[1]
        self.page.press(Keys.DOWN, Keys.DOWN, Keys.DOWN, Keys.UP)
        self.page.expect("#reasons-title", f"Why {second}?")
        self.page.press(Keys.ENTER)
        self.page.expect("#node-id:focus", second)
        self.page.press(Keys.TAB)
        self.assertEqual(len(self.page.texts("#flow-bridges a:focus")), 1)

    def test_an_empty_graph_says_so_and_fills_by_itself(self) -> None:
        running = self.open([])
        self.page.expect("#notice h1", "The graph is empty")
        self.page.expect("#hits strong", "–")
        running.send([("ana", "bo")])
        self.page.expect("#notice h1", "Nothing to predict for ana")
        running.send([("bo", "cy")])
        self.page.expect(PREDICTED, "cy")

    def test_an_unknown_node_is_named_and_the_search_goes_on(self) -> None:
        self.open(FRIENDS, "ana")
        self.search("<b>Ana</b>")
        self.page.expect("#notice h1", "No node <b>Ana</b>")
        self.page.expect(PREDICTED)
        self.page.script("location.hash = 'node=%E0%'")
        self.page.expect("#notice h1", "No node \ufffd%")
        self.search("bo")
        self.page.expect("#node-id", "bo")

    def test_a_node_with_attributes_and_no_edges_gets_a_notice(self) -> None:
        state = self.enterContext(tempfile.TemporaryDirectory())
        running = self.open(FRIENDS, "ana", "--accept-events", "--state-dir", state)
        running.post({"op": "set", "source": "gus", "attributes": {"age": 30}})
        self.search("gus")
        self.page.expect("#notice h1", "Nothing to predict for gus")
        self.search("bo")
        self.page.expect("#node-id", "bo")

    def test_awkward_ids_stay_text_and_can_be_opened(self) -> None:
        ring = list(zip(AWKWARD_IDS, AWKWARD_IDS[1:] + AWKWARD_IDS[:1], strict=True))
        self.open(ring, AWKWARD_IDS[-1])
        self.page.emulate(width=360)
        for node, neighbour in ring:
            self.search(node)
            self.page.expect("#node-id", node)
            self.assertEqual(self.page.driver.title, f"{node} · mirw")
            self.assertEqual(self.page.script("return document.querySelectorAll('main img, main script').length"), 0)
            self.assert_fits_the_screen()
            at = self.page.texts("#flow-bridges a").index(neighbour)
            self.page.find(f"#flow-bridges a:nth-child({at + 1})").click()
            self.page.expect("#node-id", neighbour)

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
        self.page.expect("#node-id")
        self.page.press("s3cret/+=", Keys.ENTER)
        self.page.expect("#node-id", "ana")
        self.assertNotIn("s3cret", self.page.driver.current_url)
        self.page.driver.refresh()
        self.page.expect("#node-id", "ana")
        ask = "return fetch('v1/predictions?node=ana').then((answer) => answer.status)"
        self.assertEqual(self.page.script(ask), 401)

    def test_a_service_that_goes_away_is_reported_and_found_again(self) -> None:
        first = self.open(FRIENDS, "ana")
        first.process.kill()
        self.page.expect("#state", "Unreachable")
        self.page.expect(".stale #node-id", "ana")
        second = self.enterContext(service("--listen", first.address))
        second.send([("ana", "bo"), ("bo", "zed")])
        self.page.expect(PREDICTED, "zed")
        self.page.expect("#trouble")
        self.page.expect("#rate strong", "0")

    def test_signals_are_drawn_with_their_signs(self) -> None:
        self.open(FRIENDS, "ana")
        signals = [{"name": "mutual_links", "weight": 1.5}, {"name": "age", "weight": -0.75}]
        prediction = {"node": "dee", "score": 2, "common": 0, "via": [], "mutual": [], "signals": signals}
        show = "return import('./explorer/reasons.js').then((part) => part.showReasons('ana', arguments[0]))"
        self.page.script(show, prediction)
        self.page.expect(".signal", "mutual links+1.50", "age−0.75")
        widths = [self.page.find(f".signal:nth-child({row}) .bar span").size["width"] for row in (2, 3)]
        self.assertEqual(widths[0], 2 * widths[1])

    def test_the_strip_moves_on_live_events_at_every_width_and_in_both_schemes(self) -> None:
        self.page.driver.get(self.enterContext(live_service()).url)
        self.page.expect("#state", "Live")
        until("four sparklines", lambda: len(self.page.texts(".tile .line")) == 4)
        until("a list", lambda: self.page.texts(PREDICTED))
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
