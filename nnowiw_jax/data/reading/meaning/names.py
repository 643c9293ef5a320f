"""What a column's name suggests. The values always have to agree, since new files bring new words."""

import functools
import re

from .. import durations
from ..grid import plain_letters

_USUAL = {
    "column": "times?|lifetimes?|life|futime|survival_time|failure_time|time_to_failure|duration",
    "lower": "lower|low|lo|min|lower_?(?:bound|limit)|lb",
    "upper": "upper|high|hi|max|upper_?(?:bound|limit)|ub",
    "left": "left",
    "last_seen": "last_inspect(?:ed|ion)(?:_time)?",
    "right": "right",
    "event": "events?|status|state|failed|failure|observed|died|dead|death|delta|fustat",
    "censored": "(?:is_)?(?:right_)?(?:censored|suspended)",
    "weight": "counts?|weights?|qty|quantity|freq|frequency|anzahl|effectif|cantidad|aantal|quantite"
    "|(?:n|no|num|number|count|qty)_(?:of_|in_)?(?:units|items|cases|state|group)|units?_count",
    "entry": "entry|entry_time",
}
_HINTS = {
    "time": r"\w*time\w{0,4}|\w*zeit|\w*dauer|duration|life|lifespan|ttf|tbf|ttff|duree|temps|tiempo|tempo"
    "|duracion|tenure|elapsed",
    "span": "t|age|survival|surv|followup|follow|fu|distance|mileage|odometer|length|operations|stop|exit",
    "start": "start|tstart|begin|from|\\w*entry\\w*|enter|delay|entered|install(?:ed|ation)?|t0|time0"
    r"|beginn?|debut|inicio|trunc\w*",
    "entry": r"\w*entry\w*|enter|entered|trunc\w*|enrol\w*",
    "stop": "stop|tstop|leave|end|exit|to|until|t1|time1|ende|fin",
    "status": r"\w*status|\w?stat|state|events?|outcome|result|fail\w*|\w*deaths?|dead|died|delta|relapsed?|recur\w*"
    r"|broken?|mode|cause|zustand|ausfall|etat|statut|estado|ereignis|evento|fallo|surviv(?:ed|al)|alive|runout"
    r"|churn\w*",
    "unclear": r"\w*cens(?!us)\w*|cnsr|zensiert|suspen\w+",
    "mode": "modes?|cause|reason|mechanism|defect|fault|ursache",
    "kind": "type|kind",
    "letter": "[edc]|d[0-9]|flag|ind|indicator",
    "failures": r"fail\w*|deaths?|dead|died|events?|observed|broken|ausfalle|ausgefallen|defaillances|fallos|fallas",
    "survivors": r"suspen\w+|cens(?:or\w*)?|withdraw\w+|removed|removals|lost|survivors"
    "|surviv(?:ed|ing)|intact|running|runouts?|zensiert",
    "inspected": "inspected|tested|examined",
    "risk": "risk|atrisk|entering",
    "count": "n|number|num|units|counts?|qty|freq|w|wt|wts|cases|pieces|pcs|stuck"
    "|menge|nombre|multiplicity|replicates|repeats",
    "date": r"\w*date\w*|datum|fecha|data",
    "covariate": "marital|smoking|performance|menopausal|employment|economic|receptor",
    "harmless": r"sex|gender|male|female|age|temp|temperature?|cost|price|load|stress|volt\w*|current|pressure|humidity"
    r"|speed|dose|group|grp|treat\w*|trt|rx|arm|drug|therapy|batch|lot|site|location|plant|region|country|supplier"
    r"|vendor|manufacturer|brand|model|material|operator|machine|line|shift|race|smoker|married|stage|grade|size|height"
    r"|bmi|mass|weight|diameter|name|colou?r|eye|side|cent(?:er|re)|id|serial|asset|kg|g|lbs?|k?hz|k?v|mpa",
}
_FAILED = r"^[ed]$|event|fail|death|dead|died|broke|churn|relapse|recur"
_SURVIVED = "surviv|alive|runout|suspen"
_MEASURED = re.compile(r"[\[(]\s*(?:[mk]?g|lbs?|oz|t|tons?|grams?|pounds?|k?n|[kmg]?hz|rpm|%|m?l)\s*[\])]")
_INDEX = re.compile(
    r"|unnamed_\d+|(?:\w+_)?(?:id|index|idx)|i|n|no|nr|num|number|row|rownames?|obs|observation|unit|item|case|sample"
    r"|subject|patient|specimen|rank|serial"
)
_UNIT = re.compile(
    r"id|(?:subject|subj|patient|pat|person|participant|unit|serial|specimen|asset|animal|customer|device|machine)"
    r"_?(?:id|no|nr|number)|subject|patient|person|participant|unit|serial|specimen|asset|usubjid|[ps]id"
)


def key(name: str) -> str:
    """A name without its letter case, unit or punctuation."""
    return re.sub(r"\W+", "_", re.sub(r"\s*[\[(].*?[\])]", "", plain_letters(name))).strip("_")


def usual_role(name: str) -> str | None:
    """The role for which this very name is a usual one."""
    role = next((role for role, pattern in _USUAL.items() if re.fullmatch(pattern, key(name))), None)
    return None if role == "weight" and _MEASURED.search(name.lower()) else role


def speaks_of_lifetimes(name: str) -> bool:
    """Whether a name suggests any role in the likelihood."""
    roles = {"time", "unit", "start", "stop", "entry", "status", "unclear", "failures", "count"}
    return bool(usual_role(name) or hints(name) & roles)


def unit_in(name: str) -> str | None:
    """The unit that a name gives, as "time (h)" and "entry_days" do."""
    bracketed = re.findall(r"[\[(]\s*(\w+)\s*[\])]", name)
    words = [word for word in key(name).split("_") if len(word) > 2 and word != "min"]
    return next(filter(None, map(durations.unit_named, [*bracketed, *words])), None)


def says_failed(name: str) -> bool | None:
    """Whether a yes under this name is a failure, or None if the name does not say."""
    failed, survived = (bool(re.search(pattern, key(name))) for pattern in (_FAILED, _SURVIVED))
    return (
        None if failed == survived or re.search(r"(?:^|_)(?:not?|non|un|free)(?:_|$)|^un|cens", key(name)) else failed
    )


def identifies_units(name: str) -> bool:
    """Whether rows that share a value under this name are, as a rule, of one unit."""
    return bool(_UNIT.fullmatch(key(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))))


def may_be_index(name: str) -> bool:
    """Whether rows are often numbered under this name."""
    return bool(_INDEX.fullmatch(key(name)))


@functools.lru_cache(maxsize=4096)
def hints(name: str) -> frozenset[str]:
    """What the words of a name hint at: keys of `_HINTS`, "unit", "lower" or "upper"."""
    words = re.findall(r"[^\W_]+", plain_letters(re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", name[:200])))
    found = {hint for hint, pattern in _HINTS.items() if any(re.fullmatch(pattern, word) for word in words)}
    found |= {"unit" for word in words if len(word) > 2 and durations.unit_named(word)}
    found |= {side for side in ("lower", "upper") if side in words}
    if "covariate" in found or _MEASURED.search(name.lower()):
        return frozenset(found - {"status", "count"} | {"harmless"})
    return frozenset(found - {"harmless"} if found & {"status", "unclear", "time", "unit"} else found)
