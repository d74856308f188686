"""Suggestions for a shop that sells goods for tea, coffee, baking and camping.

    python3 examples/shop.py [PATH_OF_MIRW] [--scorer blend]

The products, the customers and their orders are invented.
"""

import csv
from pathlib import Path

from service import Service, check, serve, show

ORDERS = Path(__file__).parent / "shop/orders.csv"
PRODUCTS = Path(__file__).parent / "shop/products.csv"
CATEGORY = {row["id"]: row["category"] for row in csv.DictReader(PRODUCTS.read_text().splitlines())}

IN_STOCK = "target.stock > 0"


def set_item(service: Service, item: str, **attributes: object) -> None:
    """Changes some of an item's attributes. An item is always the `target` of an event."""
    service.post({"op": "set", "target": item, "attributes": attributes})


def home_page(service: Service) -> None:
    print("Ana has bought green tea and a teapot, and Bo a tent and a sleeping bag.")
    for customer, category in (("ana", "tea"), ("bo", "camping")):
        items = service.suggest(node=customer)
        show(f"for {customer.title()}", items)
        check(CATEGORY[items[0]] == category, f"{customer}'s first suggestion is for {category}")


def category_page(service: Service) -> None:
    print("Ana opens the page for baking. A filter holds for that one query.")
    items = service.suggest(node="ana", filter='target.category == "baking"')
    show("baking for Ana", items)
    check([CATEGORY[item] for item in items] == ["baking"] * 3, "the page has three items, all for baking")


def stock(service: Service) -> None:
    best = service.suggest(node="ana")[0]
    print(f"A rule holds for every query. The last {best} is sold, and chai, which was sold out, is delivered.")
    check("chai" not in service.suggest(node="ana", k=100), "chai is not suggested while it is sold out")
    set_item(service, best, stock=0)
    set_item(service, "chai", stock=12)
    items = service.suggest(node="ana")
    show("for Ana", items)
    check("chai" in items, "chai is suggested as soon as it is in stock")
    check(best not in service.suggest(node="ana", k=100), f"{best} is gone as soon as it is sold out")


def new_item(service: Service) -> None:
    print("A hammock is new, and has no sales to be scored by. A fallback puts it on the page for camping.")
    set_item(service, "hammock", category="camping", stock=5)
    camping = 'target.category == "camping"'
    scored = service.suggest(node="bo", k=5, filter=camping)
    filled = service.suggest(node="bo", k=5, filter=camping, fallback="popular")
    show("camping for Bo", scored)
    show("with a fallback", filled)
    check(filled == [*scored, "hammock"], "the hammock comes after the items that have sales")


def more_like_this(service: Service) -> None:
    print("A product's page shows more like it, with the product as the only seed.")
    for product in ("grinder", "flour"):
        items = service.suggest(seed=product)
        show(f"like {product}", items)
        check(product not in items, "a product is not suggested on its own page")
        check([CATEGORY[item] for item in items[:2]] == [CATEGORY[product]] * 2, "the first two are of its category")


def visitor(service: Service) -> None:
    print("A visitor who has not signed in looks at some products. They are the seeds, oldest first.")
    before = service.get("/v1/digest")["digest"]
    session: list[str] = []
    for product in ("tent", "moka_pot", "coffee_beans"):
        session.append(product)
        items = service.suggest(seed=session)
        show(f"after {product}", items)
        check(CATEGORY[product] in [CATEGORY[item] for item in items], "the suggestions follow the session")
        check(set(items).isdisjoint(session), "nothing that the visitor has looked at is suggested")
    check(service.get("/v1/digest")["digest"] == before, "the visit changes nothing in the graph")


def main() -> None:
    with serve("--bipartite", "--bootstrap", ORDERS, "--target-attributes", PRODUCTS, "--rule", IN_STOCK) as service:
        home_page(service)
        category_page(service)
        stock(service)
        new_item(service)
        more_like_this(service)
        visitor(service)


if __name__ == "__main__":
    main()
