//! Telling the source from the target by the roles that their names give them, such as a user and an item.
//!
//! In a directed or a bipartite graph, the order of the two columns changes the result. So the names decide wherever
//! they can, and the order of the columns counts only where they say nothing.

use super::names::{self, MAX_SEARCHED_COLUMNS, NamedEndpoints};
use super::vocabulary::{
    ACTED_ON, ACTORS, BASKETS, DISPLAY_ENDINGS, ID_ENDINGS, ITEMS, PEOPLE, Words,
};
use crate::kind::Shape;

/// How well a name fits a role. A lesser value fits better.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Fit {
    /// The place of the name's word among the role's words.
    rank: usize,
    is_display_name: bool,
}

/// Judges whether a name is one word of a `role`, with nothing but endings such as `id` or `name` around it.
///
/// So `movie_id`, `movieid`, `Movies` and `item.id` are items, but `parent_asin` and `item_price` are not.
fn fit(name: &str, role: Words) -> Option<Fit> {
    let words = names::words(name);
    let is_ending = |word: &str| ID_ENDINGS.contains(word) || DISPLAY_ENDINGS.contains(word);
    let rank_of = |word: &str| {
        let stems = [Some(word), word.strip_suffix("id"), word.strip_suffix('s')];
        stems
            .into_iter()
            .flatten()
            .find_map(|stem| role.position(stem))
    };
    let mut own_words = words
        .iter()
        .filter(|word| words.len() == 1 || !is_ending(word));
    let rank = rank_of(own_words.next()?)?;
    if own_words.next().is_some() {
        return None;
    }
    Some(Fit {
        rank,
        is_display_name: words.iter().any(|word| DISPLAY_ENDINGS.contains(word)),
    })
}

/// Returns the `eligible` column whose name best fits a `role`.
fn best_column(
    names: &[impl AsRef<str>],
    role: Words,
    eligible: &impl Fn(usize) -> bool,
) -> Option<usize> {
    let fits = names.iter().take(MAX_SEARCHED_COLUMNS).enumerate();
    let fits = fits.filter_map(|(column, name)| Some((fit(name.as_ref(), role)?, column)));
    let (_, column) = fits.filter(|&(_, column)| eligible(column)).min()?;
    Some(column)
}

/// Returns the columns of the people and of the items that they choose, if the `names` show both. Without people, the
/// sources may be baskets, such as orders or sessions.
pub fn people_and_items(
    names: &[impl AsRef<str>],
    eligible: impl Fn(usize) -> bool,
) -> Option<[usize; 2]> {
    let items = best_column(names, ITEMS, &eligible)?;
    let people =
        best_column(names, PEOPLE, &eligible).or_else(|| best_column(names, BASKETS, &eligible))?;
    Some([people, items])
}

/// Finds the source and the target of a graph of this `shape` by the `names` of the `eligible` columns.
///
/// A pair such as `source` and `target` decides first. In a bipartite graph, people and items come next.
pub fn endpoints(
    names: &[impl AsRef<str>],
    shape: Shape,
    eligible: impl Fn(usize) -> bool,
) -> Option<NamedEndpoints> {
    let paired = names::endpoints(names, &eligible);
    let is_plain_pair = paired.is_some_and(|named| !named.is_weak && !named.is_qualified);
    if shape == Shape::Bipartite
        && !is_plain_pair
        && let Some(columns) = people_and_items(names, &eligible)
    {
        return Some(NamedEndpoints {
            columns,
            is_weak: false,
            is_qualified: false,
        });
    }
    paired.map(|named| NamedEndpoints {
        columns: oriented(names, named.columns, shape),
        ..named
    })
}

/// Puts two `columns` in the order of source and target, if their `names` show that they are the wrong way round.
pub fn oriented(names: &[impl AsRef<str>], columns: [usize; 2], shape: Shape) -> [usize; 2] {
    let [first, second] = columns;
    let name = |column: usize| names.get(column).map_or("", AsRef::as_ref);
    let is_reversed = match shape {
        Shape::Undirected => false,
        Shape::Directed => activity(name(second)) > activity(name(first)),
        Shape::Bipartite => {
            is_person(name(second))
                && !is_person(name(first))
                && activity(name(first)) < Activity::Actor
        }
    };
    if is_reversed {
        [second, first]
    } else {
        columns
    }
}

/// What a name says about who acts in a directed edge. The more active of two endpoints is the source.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Activity {
    ActedOn,
    /// The name is `following`, which is the target beside `user`, but the source beside `followed`.
    Following,
    Unknown,
    Actor,
}

fn activity(name: &str) -> Activity {
    let words = names::words(name);
    let has_any_of = |known: Words| words.iter().any(|word| known.contains(word));
    // Actors come first, because of names such as `followed_by`.
    if has_any_of(ACTORS) {
        Activity::Actor
    } else if has_any_of(ACTED_ON) {
        Activity::ActedOn
    } else if words
        .iter()
        .any(|word| word == "following" || word == "follows")
    {
        Activity::Following
    } else {
        Activity::Unknown
    }
}

pub fn is_person(name: &str) -> bool {
    fit(name, PEOPLE).is_some()
}

pub fn is_item(name: &str) -> bool {
    fit(name, ITEMS).is_some()
}

/// Returns the shape of graph that the names of the source and target columns plainly show, in either order. `user` and
/// `movie` show a bipartite graph, and `follower` and `followee` a directed one. The result only feeds a hint.
pub fn shape(source: &str, target: &str) -> Option<Shape> {
    if people_and_items(&[source, target], |_| true).is_some() {
        Some(Shape::Bipartite)
    } else if names::show_direction(source, target) {
        Some(Shape::Directed)
    } else {
        None
    }
}
