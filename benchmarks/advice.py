"""Is a request that follows its refusal's advice ever refused again? The argument is a seed."""

import sys
from collections import Counter
from itertools import islice

from common import ARGUMENTS, ROOT, sized

sys.path.append(str(ROOT / "tests"))
from refusals import trials

if __name__ == "__main__":
    outcomes: Counter[bool | None] = Counter()
    for tables, message, planned in islice(trials(int(*ARGUMENTS or [1])), sized(200, 2)):
        outcomes[planned] += 1
        if not planned:
            print(tables, message, sep="\n", flush=True)
    print(
        f"{outcomes.total()} refusals: {outcomes[True]} planned after their advice, "
        f"{outcomes[False]} refused again, {outcomes[None]} without advice."
    )
    sys.exit(outcomes[False] > 0)
