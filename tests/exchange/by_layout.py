"""Short ways to write a layout, and to see what an import makes of a file by it."""

import json

from tests.exchange.writing import _empty_trial, counts, lines

YES_NO = {"use": "outcome", "values": {"Yes": "dlt", "No": "no_dlt", "": "pending"}}
PLAIN = {"Subject": "subject", "Dose": "dose", "DLT": YES_NO}


def rule(use, values=None, **more):
    return {"use": use, **({"values": values} if values else {}), **more}


def layout(columns=None, base=PLAIN, **words):
    """`columns` are added to `base`, or with None taken from it. A text is a column's use."""
    given = {heading: own for heading, own in (base | (columns or {})).items() if own}
    return {"columns": {h: rule(r) if isinstance(r, str) else r for h, r in given.items()}, **words}


def try_layout(api, content, written, design=None, **query):
    """A dry run on an empty trial, by a layout that is not saved."""
    trial = _empty_trial(api, json.dumps(design or {}))
    files = {"file": lines(content) if isinstance(content, str) else content}
    query = {"dry_run": True, "reason": "Checked"} | query
    sent = {"layout": json.dumps(written)}
    return api.post(f"{trial.path}/import", files=files, data=sent, params=query)


def check_by(api, content, written, wanted, design=None):
    """`wanted` is counts, perhaps with ` ! words of a warning`; or `TYPE: words of a refusal`."""
    reply = try_layout(api, content, written, design)
    if not wanted[0].isdigit():
        kind, _, words = wanted.partition(": ")
        assert reply.status_code == 422, reply.text
        assert reply.json()["type"].endswith(f":{kind}"), reply.text
        assert words in reply.json()["detail"]
        return
    assert reply.status_code == 200, reply.json()["detail"]
    wanted, _, words = wanted.partition(" ! ")
    assert counts(reply.json()["recommendation"]) == wanted
    assert words in " ".join(notice["message"] for notice in reply.json()["warnings"])


def save(trial, written, name="site", **query):
    return trial.http.put(f"{trial.path}/layouts/{name}", json=written, params=query)


def propose(trial, content, **query):
    content = lines(content) if isinstance(content, str) else content
    return trial.http.post(f"{trial.path}/layout-proposal", content=content, params=query)
