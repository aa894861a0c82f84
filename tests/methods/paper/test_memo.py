from streamproc.methods.paper.oracles.memo import memo_get, memo_put, new_memo


def test_cheap_answers_replace_each_other_but_not_a_dear_one():
    memo = new_memo(edges=1)
    assert memo_get(memo, 0, 0, 0, 0) == -1
    memo_put(memo, 3, 7, 0, -2, value=600, steps=10**6)
    for node in range(200):
        memo_put(memo, 0, node, node + 1, 1, value=node, steps=1)
    assert memo_get(memo, 3, 7, 0, -2) == 600
    recalled = {node: memo_get(memo, 0, node, node + 1, 1) for node in range(200)}
    assert all(value in (node, -1) for node, value in recalled.items())
    assert sum(value >= 0 for value in recalled.values()) == len(memo) - 1
