"""People you may know, for an app that hosts two societies, Harbor and Summit.

    python3 examples/people_you_may_know.py [PATH_OF_MIRW] [--scorer blend]

Each society is a tenant, and each has a club for juniors. The members and their friendships are invented.
"""

import csv
from http import HTTPStatus
from pathlib import Path
from urllib.error import HTTPError

from service import Service, check, serve, show

FRIENDSHIPS = Path(__file__).parent / "people/friendships.csv"
MEMBERS = Path(__file__).parent / "people/members.csv"

SAME_TENANT = "target.tenant == source.tenant"
NO_MINORS_FOR_ADULTS = "target.age >= 18 || source.age < 18"


def tenants_and_minors(service: Service) -> None:
    print("Ana is an adult at Harbor. Her friends know Vera, who is at Summit, and Rafi, who is a minor.")
    plain = service.command("predict", FRIENDSHIPS, "--scorer", service.scorer, "--node", "ana", "--format", "csv")
    without_rules = [row["prediction"] for row in csv.DictReader(plain.splitlines())]
    show("without rules", without_rules[:5])
    show("with rules", service.suggest(node="ana", k=5))
    check({"vera", "rafi"} <= set(without_rules), "without rules, Ana is offered Vera and Rafi")

    members = {row["id"]: row for row in csv.DictReader(MEMBERS.read_text().splitlines())}
    for name, source in members.items():
        suggestions = service.suggest(node=name, k=len(members), fallback="popular")
        check(bool(suggestions), f"{name} gets suggestions")
        for target in (members[suggestion] for suggestion in suggestions):
            check(target["tenant"] == source["tenant"], "nobody is offered a member of the other tenant")
            check(int(target["age"]) >= 18 or int(source["age"]) < 18, "no adult is offered a minor")


def sign_up(service: Service) -> None:
    print("Nell signs up at Harbor. She has no friends yet, but her contacts hold Lena and Noor, who both row.")
    service.post({"op": "set", "source": "nell", "attributes": {"tenant": "harbor", "age": 29}})
    # The seeds stand in for her edges, and `as` gives the rules her attributes.
    suggestions = service.suggest(seed=["lena", "noor"], as_="nell")
    show("for Nell", suggestions)
    first = service.get(f"/v1/nodes/{suggestions[0]}")
    check(first["attributes"]["club"] == "rowing", "her first suggestion is another rower")
    check(service.get("/v1/nodes/nell")["edges"] == [], "her contacts are not stored")


def impressions(service: Service) -> str:
    """Returns the friend whom Ana adds."""
    print("Ana sees three suggestions on each visit and adds nobody, so her suggestions move on.")
    first_page = service.suggest(node="ana")
    seen: set[str] = set()
    for visit in range(1, 6):
        page = service.suggest(node="ana")
        show(f"visit {visit}", page)
        service.post(*({"op": "shown", "source": "ana", "target": target} for target in page))
        seen.update(page)
    check(seen > set(first_page), "later visits show people who were not on the first page")

    friend = first_page[0]
    print(f"Then she adds {friend.title()}, and the metrics count a conversion.")
    service.post({"source": "ana", "target": friend})
    shown = service.metric("mirw_impressions_total")
    converted = service.metric("mirw_impressions_converted_total")
    print(f"  {converted:.0f} of {shown:.0f} impressions led to an edge")
    check(shown == 15 and converted == 1, "the metrics count 15 impressions and 1 conversion")
    return friend


def unfriend(service: Service, friend: str) -> None:
    print(f"She unfriends {friend.title()} again. Under --dismiss-removed, neither is suggested to the other.")
    service.post({"op": "remove", "source": "ana", "target": friend})
    show("for Ana", service.suggest(node="ana"))
    check(friend not in service.suggest(node="ana", k=100), "Ana is not offered her former friend")
    check("ana" not in service.suggest(node=friend, k=100), "her former friend is not offered Ana")


def data_request(service: Service, former_friend: str) -> None:
    print("Ana asks what is held about her. Omar has blocked her, which is his data and not hers.")
    service.post({"op": "block", "source": "omar", "target": "ana"})
    # A node with over 1,000 entries of one kind takes several pages: follow `next_offset`.
    held = service.get("/v1/nodes/ana")
    hers = {"friends": [edge["target"] for edge in held["edges"]]}
    for kind in ("blocks", "dismissals", "impressions"):
        hers[kind] = [entry["target"] for entry in held[kind] if entry["direction"] == "outgoing"]
    print(f"  attributes: {held['attributes']}")
    for kind, nodes in hers.items():
        show(kind, nodes)
    check(hers["friends"] == ["bo", "cy", "dee", "quin"], "the answer lists her friends")
    check(hers["dismissals"] == [former_friend], "the answer lists the friend whom she removed")
    check(len(held["blocks"]) == 1 and not hers["blocks"], "Omar's block is held, but is not shown to her")


def export(service: Service) -> None:
    print("An export of the running service, read back, gives the same graph.")
    events = service.command("export", service.state_dir)
    read_back = service.command("predict", "-", "--digest", stdin=events)
    digest = service.get("/v1/digest")["digest"]
    print(f"  {len(events.splitlines())} events, with the digest {digest}")
    check(read_back.strip() == digest, "the export has the service's digest")


def forget(service: Service) -> None:
    print("Ana deletes her account.")
    service.post({"op": "forget", "source": "ana"})
    try:
        service.get("/v1/nodes/ana")
        status = HTTPStatus.OK
    except HTTPError as error:
        status = HTTPStatus(error.code)
    print(f"  GET /v1/nodes/ana: {status.value} {status.phrase}")
    check(status == HTTPStatus.NOT_FOUND, "the service no longer knows Ana")
    events = service.command("export", service.state_dir)
    check('"ana"' not in events, "no event of a new export names her")


def main() -> None:
    data = ["--bootstrap", str(FRIENDSHIPS), "--attributes", str(MEMBERS)]
    with serve(*data, "--rule", SAME_TENANT, "--rule", NO_MINORS_FOR_ADULTS, "--dismiss-removed") as service:
        tenants_and_minors(service)
        sign_up(service)
        friend = impressions(service)
        unfriend(service, friend)
        data_request(service, friend)
        export(service)
        forget(service)


if __name__ == "__main__":
    main()
