"""Real Xapian, for xapian.js and bench/search.js. It takes a directory, a file of texts and a file of questions."""

import json
import sys
import time

import xapian

Query = xapian.Query
OPERATORS = {
    'or': Query.OP_OR,
    'and': Query.OP_AND,
    'not': Query.OP_AND_NOT,
    'maybe': Query.OP_AND_MAYBE,
    'phrase': Query.OP_PHRASE,
    'near': Query.OP_NEAR,
}


def document_of(text):
    document = xapian.Document()
    for position, word in enumerate(text.split(), 1):
        document.add_posting(word, position)
    document.set_data(text)
    return document


def query_of(tree):
    """A word, or [operator, operands] with perhaps a window. A word that ends in * is a prefix."""
    if isinstance(tree, str):
        return Query(Query.OP_WILDCARD, tree[:-1], 0, Query.WILDCARD_LIMIT_ERROR, Query.OP_OR) if tree.endswith('*') else Query(tree)
    return Query(OPERATORS[tree[0]], [query_of(operand) for operand in tree[1]], *tree[2:])


def matches(database, tree, count):
    enquire = xapian.Enquire(database)
    enquire.set_query(query_of(tree))
    return enquire.get_mset(0, count)


def compare(database, questions):
    for document_id, text in questions['changes']:
        if text is None:
            database.delete_document(document_id)
        else:
            database.replace_document(document_id, document_of(text))
    database.commit()
    everything = database.get_doccount()
    return {
        'stats': {'documents': everything, 'lastId': database.get_lastdocid(), 'averageLength': database.get_avlength()},
        'terms': [[item.term.decode(), item.termfreq, database.get_collection_freq(item.term)] for item in database.allterms()],
        'lengths': [[item.docid, item.doclength] for item in database.postlist('')],
        'postings': [[[item.docid, item.wdf] for item in database.postlist(word)] for word in questions['words']],
        'termLists': [
            [[item.term.decode(), item.wdf, [position - 1 for position in item.positer]] for item in database.termlist(document_id)]
            for document_id in questions['documents']
        ],
        'sets': [sorted(match.docid for match in matches(database, tree, everything)) for tree in questions['sets']],
        'ranks': [[[match.docid, match.weight] for match in matches(database, tree, 10)] for tree in questions['ranks']],
    }


def main(directory, texts_path, questions_path):
    with open(texts_path) as file:
        texts = json.load(file)
    with open(questions_path) as file:
        questions = json.load(file)
    start = time.perf_counter()
    database = xapian.WritableDatabase(directory, xapian.DB_CREATE_OR_OVERWRITE)
    for _ in range(questions.get('scale', 1)):
        for text in texts:
            database.add_document(document_of(text))
    database.commit()
    indexed = time.perf_counter()
    if 'rounds' in questions:
        json.dump([compare(database, asked) for asked in questions['rounds']], sys.stdout)
        return
    reader = xapian.Database(directory)
    for words in questions['queries']:
        for match in matches(reader, ['or', words], 10):
            match.document.get_data()
    json.dump({'indexSeconds': indexed - start, 'querySeconds': time.perf_counter() - indexed}, sys.stdout)


main(*sys.argv[1:])
