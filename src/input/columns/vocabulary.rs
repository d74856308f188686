//! The words that headers use. [`super::names`] matches column names against them.

/// A set of lower-case words, written as one string with a space between each two.
#[derive(Clone, Copy)]
pub struct Words(&'static str);

impl Words {
    pub fn contains(self, word: &str) -> bool {
        self.position(word).is_some()
    }

    /// Returns the place of `word` in the set, counted from 0.
    pub fn position(self, word: &str) -> Option<usize> {
        self.0.split(' ').position(|known| known == word)
    }
}

/// Words for an edge's source, and the words for its target that go with them.
pub struct EndpointWords {
    pub source: Words,
    pub target: Words,
}

const fn pair(source: &'static str, target: &'static str) -> EndpointWords {
    EndpointWords {
        source: Words(source),
        target: Words(target),
    }
}

/// Pairs of words that name an edge's endpoints, best first.
pub const PAIRS: [EndpointWords; 11] = [
    pair("source src", "target tgt trg dst dest destination sink"),
    pair("from", "to"),
    pair("follower", "followee followed following follows leader"),
    pair("sender caller", "receiver recipient callee"),
    pair(
        "requester requestor inviter initiator",
        "addressee requestee invitee receiver recipient accepter",
    ),
    pair(
        "ego citing rater trustor truster",
        "alter cited ratee trustee",
    ),
    pair(
        "user account member person",
        "friend followee followed following follows follower contact peer other",
    ),
    pair(
        "source src from sender origin orig actor",
        "target dst dest destination to receiver recipient",
    ),
    pair("user account member person", "target to item connection"),
    pair("parent", "child"),
    pair(
        "quelle von origen origem origine source",
        "ziel nach destino destinazione cible",
    ),
];
/// Pairs that could as well be two ids, or mean something else.
pub const WEAK_PAIRS: [EndpointWords; 10] = [
    pair("u", "v i"),
    pair("i", "j"),
    pair("0", "1"),
    pair("1", "2"),
    pair("a", "b"),
    pair("left", "right"),
    pair("one first", "two second"),
    pair("head", "tail"),
    pair("subject", "object"),
    pair("start", "end"),
];
/// Pairs of words that show that the edges have a direction.
pub const DIRECTED_PAIRS: [EndpointWords; 4] = [
    pair(
        "follower subscriber",
        "followee followed following follows leader",
    ),
    pair(
        "user account member person",
        "followee followed following follows follower",
    ),
    pair("sender caller", "receiver recipient callee"),
    pair("citing rater trustor truster", "cited ratee trustee"),
];
/// Words for the people who are the sources of a bipartite graph, best first.
pub const PEOPLE: Words = Words(
    "user uid customer cust client member account person student visitor buyer shopper reviewer \
     listener viewer reader player subscriber learner guest username",
);
/// Words for the sources of a bipartite graph that has no people, best first.
pub const BASKETS: Words = Words("session basket cart order invoice transaction playlist");
/// Words for the targets of a bipartite graph, best first.
pub const ITEMS: Words = Words(
    "item iid product sku asin isbn stock movie film song track book article video anime game recipe \
     news post page course business venue restaurant hotel listing job app content album artist",
);
/// Words that can follow a word for a source or a target in the name of its ids, as in `StockCode`.
pub const ID_ENDINGS: Words =
    Words("id ids uid uuid guid key idx index no nr number code token hash");
/// Words that do so in the name of a column of display names, which need not be unique.
pub const DISPLAY_ENDINGS: Words = Words("name title");
/// Words for the endpoint that a directed edge starts at.
pub const ACTORS: Words = Words(
    "source src from by follower followers subscriber fan sender caller requester requestor inviter \
     initiator citing rater trustor truster voter liker viewer",
);
/// Words for the endpoint that a directed edge leads to.
pub const ACTED_ON: Words = Words(
    "target tgt dst dest destination to followee followed leader receiver recipient callee addressee \
     requestee invitee cited ratee trustee liked viewed",
);
/// Words for a part of one person's name.
pub const NAME_PARTS: Words = Words("last family surname lastname nachname apellido");
/// Words that mark a column as one of ids.
pub const ID_WORDS: Words = Words("id ids uid uuid guid key idx index");
/// Words that add nothing to a name, in the order in which they are dropped.
pub const FILLERS: [Words; 3] = [
    ID_WORDS,
    Words("name node vertex"),
    Words("user account member person profile"),
];
/// Words for a quantity that an edge carries.
pub const MEASURES: Words = Words(
    "weight w value count score rating amount duration sign strength distance cost length size \
     price total bytes frequency freq capacity probability",
);
/// Words for something that describes a node or an edge, and is neither an id nor a time.
pub const ATTRIBUTES: Words = Words(
    "type kind class group category port age gender sex lat lon latitude longitude degree \
     status valid phone zip",
);
/// Further words that headers use, and ids seldom do.
pub const NOUNS: Words = Words(
    "author character actor gene protein hero employee student customer product paper page word \
     airport team player company username label relation relationship edge",
);
/// Whole names that surely mean the event's time, best first. `_` joins the words of a name.
pub const SURE_TIME_NAMES: Words = Words(
    "time timestamp ts datetime created_at createdat date event_time unixtime unix_time epoch",
);
/// Words that suggest a time, wherever they stand in a name.
pub const TIME_WORDS: Words =
    Words("time timestamp ts datetime date epoch unix unixtime created at since when t year");
/// Words for a count of steps, which can serve as the time.
pub const STEP_WORDS: Words =
    Words("day week month hour step timestep snapshot round period wave tick second seconds");
/// Words that show a time to be something other than the event's.
pub const NOT_EVENT_TIMES: Words = Words(
    "birth born dob end ended until to deleted removed expires expiry expired travel elapsed \
     response zone",
);
/// Words that make a name such as `total_time` mean a length of time, and not a moment.
pub const DURATION_WORDS: Words = Words("duration total");
/// Words for the class that an edge belongs to.
pub const CLASS_WORDS: Words = Words("type kind status");
/// Words in the name of a column that numbers the rows. pandas calls such a column `Unnamed: 0`.
pub const ROW_NUMBER_WORDS: Words =
    Words("id idx index row unnamed no nr edge link event record message 0");
