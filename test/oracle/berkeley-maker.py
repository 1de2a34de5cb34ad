"""Makes one of Berkeley DB's files with libdb, from the JSON in its argument.

That is { path, seed, pageSize, bigEndian, checksums, transactions, databases }. Each database is { name, type,
flags, steps, keys, ... }: see `configure` and `churn`. The same JSON always gives the same records.
The file is copied to `path` while it is open, which keeps its deleted items, and to `path`.closed afterwards.
"""

import json
import os
import random
import shutil
import sys
import tempfile

from bsddb3 import db

TYPES = {"btree": db.DB_BTREE, "hash": db.DB_HASH, "recno": db.DB_RECNO}
ABSENT = (db.DBNotFoundError, db.DBKeyEmptyError, db.DBKeyExistError)


def some_bytes(rng, plan, page_size):
    if rng.random() < plan.get("largeShare", 0.03):
        length = rng.choice([page_size // 4, page_size - 32, page_size - 26, 2 * page_size]) + rng.randrange(-2, 3)
    else:
        length = rng.randrange(plan.get("smallBytes", 40))
    # Long items repeat themselves, so that fixtures compress, with a period that divides no page.
    return (rng.randbytes(min(length, 11)) * (length // 11 + 1))[:length]


def configure(handle, file, plan):
    handle.set_pagesize(file["pageSize"])
    handle.set_lorder(4321 if file.get("bigEndian") else 1234)
    if file.get("checksums"):
        handle.set_flags(db.DB_CHKSUM)
    for flag in plan.get("flags", []):
        handle.set_flags(getattr(db, "DB_" + flag))
    if "recordLength" in plan:
        handle.set_re_len(plan["recordLength"])
        handle.set_re_pad(plan["pad"])
    if "expectedKeys" in plan:
        handle.set_h_nelem(plan["expectedKeys"])
    if plan.get("fillFactor"):
        handle.set_h_ffactor(plan["fillFactor"])
    if plan.get("descending"):
        handle.set_bt_compare(lambda left, right: (left < right) - (left > right))


def churn(rng, handle, plan, page_size, txn):
    """Puts, overwrites and deletes at random. Returns the keys that it chose from."""
    if plan["type"] == "recno":
        keys = list(range(1, plan["keys"] + 1))
    else:
        prefix = b"p" * plan.get("prefixBytes", 0)
        keys = [b"", bytes(range(256))] + [prefix + some_bytes(rng, plan, page_size) for _ in range(plan["keys"])]
    for _ in range(plan["steps"]):
        is_hot = rng.random() < plan.get("hotShare", 0)
        key = rng.choice(keys[:3] if is_hot else keys)
        try:
            if rng.random() >= plan.get("deleteShare", 0.2):
                value = bytes(range(256)) if rng.random() < 0.005 else some_bytes(rng, plan, page_size)
                handle.put(key, value[: plan.get("recordLength")], txn=txn)
            else:
                cursor = handle.cursor(txn)
                if cursor.set(key):
                    for _ in range(rng.randrange(4)):
                        cursor.next_dup()
                    cursor.delete()
                cursor.close()
        except ABSENT:
            pass
    return keys


def leave_deleted(rng, handle, keys, count):
    """An item stays on its page, marked as deleted, for as long as a cursor is on it."""
    cursors = []
    for key in (keys[:3] + rng.sample(keys, min(count, len(keys))))[:count]:
        cursors.append(handle.cursor())
        try:
            if cursors[-1].set(key):
                cursors[-1].delete()
        except ABSENT:
            pass
    return cursors


def make(file, home):
    rng = random.Random(file["seed"])
    logged = file.get("transactions")
    env = db.DBEnv()
    env.set_cachesize(0, 32 << 20)
    env.set_flags(db.DB_TXN_NOSYNC, 1)
    logging = db.DB_INIT_TXN | db.DB_INIT_LOG | db.DB_INIT_LOCK if logged else 0
    env.open(home, db.DB_CREATE | db.DB_PRIVATE | db.DB_INIT_MPOOL | logging)
    handles, cursors = [], []
    for plan in file["databases"]:
        handle = db.DB(env)
        configure(handle, file, plan)
        handle.open("made.db", plan.get("name"), TYPES[plan["type"]], db.DB_CREATE | (db.DB_AUTO_COMMIT if logged else 0))
        for outcome in ["commit", "abort"] if logged else [None]:
            txn = env.txn_begin() if logged else None
            keys = churn(rng, handle, plan, file["pageSize"], txn)
            if logged:
                getattr(txn, outcome)()
        if plan.get("afterwards") == "truncate":
            txn = env.txn_begin() if logged else None
            handle.truncate(txn)
            churn(rng, handle, {**plan, "steps": plan["steps"] // 10}, file["pageSize"], txn)
            if logged:
                txn.commit()
        if plan.get("afterwards") == "compact":
            handle.compact(flags=db.DB_FREE_SPACE)
        if plan.get("afterwards") == "remove":
            handle.close()
            env.dbremove("made.db", plan["name"], flags=db.DB_AUTO_COMMIT if logged else 0)
            continue
        if plan.get("hugeBytes") and "recordLength" not in plan:
            key = 1 if plan["type"] == "recno" else rng.randbytes(plan["hugeBytes"] // 10)
            handle.put(key, rng.randbytes(plan["hugeBytes"]))
        if not logged:
            cursors += leave_deleted(rng, handle, keys, plan.get("leftDeleted", 0))
        handles.append(handle)
    env.memp_sync()
    shutil.copyfile(os.path.join(home, "made.db"), file["path"])
    for each in cursors + handles + [env]:
        each.close()
    shutil.copyfile(os.path.join(home, "made.db"), file["path"] + ".closed")


with tempfile.TemporaryDirectory() as directory:
    make(json.loads(sys.argv[1]), directory)
