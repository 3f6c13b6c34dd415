"""A lattice of repairable groups, as the explicit files of PRISM or Storm."""

import numpy as np


def write_groups(path, groups, units, lost_at, failure=0.16, repairable=False):
    """Each group repairs one unit at a time, at rate 1. Returns the number of states."""
    size = (units + 1) ** groups
    state = np.arange(size)
    failed = np.array([state // (units + 1) ** g % (units + 1) for g in range(groups)])
    lost, rows = failed.sum(axis=0) >= lost_at, []
    moving = np.ones(size, bool) if repairable else ~lost
    for g, own in enumerate(failed):
        for sign, rates in (1, (units - own) * failure * (1 + 0.1 * g)), (-1, 1.0 * (own > 0)):
            steps = np.column_stack([state, state + sign * (units + 1) ** g, rates])
            rows.append(steps[moving & (rates > 0)])
    rows = np.concatenate([*rows, np.column_stack([state, state, np.ones(size)])[~moving]])
    rows = rows[np.lexsort((rows[:, 1], rows[:, 0]))]
    with path.open("w") as file:
        file.write("ctmc\n")
        for part in np.array_split(rows, len(rows) // 100_000 + 1):
            file.write("%d %d %.10g\n" * len(part) % tuple(part.ravel().tolist()))
    labels = "".join(f"{k} lost\n" for k in state[lost])
    path.with_suffix(".lab").write_text(f"#DECLARATION\ninit lost\n#END\n0 init\n{labels}")
    return size
