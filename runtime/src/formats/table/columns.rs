//! Which of a table's columns each wanted one is: as the script chose, by the usual names, or else by position.

use super::{Record, Role, Wanted};
use crate::error::{Error, Result};
use crate::formats::Choice;
use crate::formats::number::quoted;
use crate::formats::text::trim;

/// Words that name columns far more often than they name vertices.
const COLUMN_WORDS: &str = "from to source target src dst dest destination origin row col column key value weight count \
                            id name sender receiver recipient parent child caller callee follower followee";

/// The usual names for the column of each option, each as one word.
const USUAL_NAMES: [(&str, &str); 4] = [
    ("row", "source src from origin orig sender caller row sa saddr srcip srcaddr sourceid fromid sip"),
    (
        "col",
        "target dst dest destination to resp receiver recipient callee col column da daddr dstip dstaddr targetid toid dip",
    ),
    ("value", "weight value val count cost"),
    ("time", "time timestamp ts date datetime unixtime epoch"),
];
/// Words that may stand beside a usual name without changing what it means, as in `src_ip` or `id.orig_h`.
const NEUTRAL_WORDS: &str = "id ip ipv4 ipv6 addr address h host node vertex name key edge frame";

/// The most columns that a hint lists.
const MOST_LISTED: usize = 30;

fn is_among(words: &str, word: &str) -> bool {
    words.split(' ').any(|known| known == word)
}

/// The words of a name such as `src_ip` or `FromNodeId`, in lower case.
fn words_of(name: &str) -> Vec<String> {
    let mut spaced = String::new();
    for (previous, letter) in std::iter::once(' ').chain(name.chars()).zip(name.chars()) {
        spaced.extend((previous.is_lowercase() && letter.is_uppercase()).then_some(' '));
        spaced.extend(letter.to_lowercase());
    }
    spaced.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()).map(String::from).collect()
}

/// Whether a field looks like the name of a column: `source`, `src_ip` or `FromNodeId`, but not `Tom` or `row 17`.
pub fn is_column_name(field: &str) -> bool {
    words_of(field).iter().any(|word| is_among(COLUMN_WORDS, word))
        && !field.contains(|c: char| c.is_ascii_digit() || c == '@')
}

/// The option whose column usually has this name.
fn usual_option(name: &str) -> Option<&'static str> {
    let mut words = words_of(name);
    words.retain(|word| !is_among(NEUTRAL_WORDS, word));
    let option_of =
        |word: &String| USUAL_NAMES.iter().find(|(_, names)| is_among(names, word)).map(|(option, _)| *option);
    let option = option_of(words.first()?)?;
    words.iter().all(|word| option_of(word) == Some(option)).then_some(option)
}

/// The column with this name: spelled just so, or else in any case, or else with the same letters and digits.
pub fn position_of(header: &Record, name: &str) -> Option<usize> {
    let folded = |name: &str| trim(name.trim_start_matches(['#', '%'])).to_lowercase();
    let bare = |name: &str| words_of(name).concat();
    let same_by = |form: &dyn Fn(&str) -> String| {
        let wanted = form(name);
        header.iter().position(|field| form(field) == wanted).filter(|_| !wanted.is_empty())
    };
    header.iter().position(|field| field == name).or_else(|| same_by(&folded)).or_else(|| same_by(&bare))
}

pub fn names(wanted: &[Wanted]) -> impl Iterator<Item = &str> {
    wanted.iter().filter_map(|wanted| if let Choice::Name(name) = &wanted.choice { Some(&**name) } else { None })
}

/// The error for the first name that the header lacks.
pub fn no_such_column(header: &Record, wanted: &[Wanted]) -> Option<Error> {
    let name = names(wanted).find(|name| position_of(header, name).is_none())?;
    let listed = header.iter().take(MOST_LISTED).map(quoted).collect::<Vec<_>>().join(", ");
    Some(Error::new(format!("no column is named {name:?}")).hint(format!("the columns are {listed}")))
}

/// What is known of a table's columns.
pub struct Columns<'a> {
    pub header: Option<&'a Record>,
    /// The empty columns on the left.
    pub margin: usize,
    /// How many most rows have, and how many the widest has.
    pub width: usize,
    pub widest: usize,
}

/// Where each wanted column is, and what to warn of.
#[derive(Default)]
pub struct Chosen {
    pub positions: Vec<Option<usize>>,
    pub doubts: Vec<String>,
    /// Whether the keys were found by their usual names.
    pub is_by_usual_names: bool,
}

/// For a file whose columns all have names.
pub fn choose_by_header(header: &Record, wanted: &[Wanted]) -> Result<Chosen> {
    let width = header.full_width();
    no_such_column(header, wanted).map_or(Ok(()), Err)?;
    let chosen = Columns { header: Some(header), margin: 0, width, widest: width }.choose(wanted)?;
    match wanted.iter().zip(&chosen.positions).find(|(_, position)| position.is_some_and(|position| position >= width))
    {
        Some((wanted, _)) => {
            Err(Error::new(format!("there is no column left for `{}`: there are only {width}", wanted.option)))
        }
        None => Ok(chosen),
    }
}

impl Columns<'_> {
    fn name(&self, position: usize) -> &str {
        self.header.map_or("", |header| header.get(position))
    }

    /// The column that the script chose, if it chose one.
    fn given(&self, wanted: &Wanted) -> Result<Option<usize>> {
        let option = wanted.option;
        let position = match (&wanted.choice, self.header) {
            (Choice::Position(position), _) => *position,
            (Choice::Name(name), Some(header)) if let Some(position) = position_of(header, name) => {
                if header.iter().filter(|field| *field == header.get(position)).count() > 1 {
                    return Err(Error::new(format!("more than one column is named {name:?}"))
                        .hint(format!("give its number, as in `{option} = {}`", position + 1)));
                }
                position
            }
            _ => return Ok(None),
        };
        if position >= self.widest {
            let problem = format!("`{option}` asks for column {}, and the table has {}", position + 1, self.widest);
            return Err(Error::new(problem));
        }
        Ok(Some(position))
    }

    /// The first column that is not taken and has a usual name for this option.
    fn usually_named(&self, option: &str, taken: &[Option<usize>]) -> Option<usize> {
        let is_free = |position: &usize| !taken.contains(&Some(*position));
        (0..self.header?.width()).filter(is_free).find(|position| usual_option(self.name(*position)) == Some(option))
    }

    pub fn choose(&self, wanted: &[Wanted]) -> Result<Chosen> {
        let mut chosen = Chosen::default();
        let positions = &mut chosen.positions;
        *positions = wanted.iter().map(|wanted| self.given(wanted)).collect::<Result<_>>()?;
        let open = |role: fn(Role) -> bool| {
            (0..wanted.len())
                .filter(move |number| wanted[*number].choice == Choice::Default && role(wanted[*number].role))
        };
        let is_key = |role| matches!(role, Role::Key(_));
        let named: Option<Vec<usize>> =
            open(is_key).map(|key| self.usually_named(wanted[key].option, positions)).collect();
        for (key, position) in open(is_key).zip(named.into_iter().flatten()) {
            positions[key] = Some(position);
            chosen.is_by_usual_names = true;
        }
        for time in open(|role| role == Role::Time) {
            positions[time] = self.usually_named("time", positions);
        }

        // The others keep their order. A time that has been placed is passed over, wherever it is.
        let placed_time =
            (0..wanted.len()).find(|number| wanted[*number].role == Role::Time && positions[*number].is_some());
        let time_position = placed_time.and_then(|time| positions[time]);
        let usual = |number: usize| {
            let before = number - usize::from(placed_time.is_some_and(|time| time < number));
            (self.margin..).filter(|position| Some(*position) != time_position).nth(before).unwrap_or(usize::MAX)
        };
        for number in open(|role| !matches!(role, Role::Value(_))) {
            let is_free = |position: &usize| !positions.contains(&Some(*position));
            positions[number] =
                positions[number].or_else(|| [usual(number)].into_iter().chain(self.margin..).find(is_free));
        }
        let has_chosen_keys = wanted.iter().any(|wanted| is_key(wanted.role) && wanted.choice != Choice::Default);
        for value in open(|role| matches!(role, Role::Value(_))) {
            let width = self.width.max(self.header.map_or(0, Record::width));
            // A script that chooses its keys has its values only where it would have them with the time first.
            let next = if has_chosen_keys { self.margin + value } else { usual(value) };
            let next = Some(next).filter(|next| *next < width && !positions.contains(&Some(*next)));
            if has_chosen_keys {
                positions[value] = next;
                continue;
            }
            let keys_are_in_place =
                open(is_key).all(|key| (0..value).any(|other| positions[key] == Some(usual(other))));
            let last = Some(width.saturating_sub(1))
                .filter(|last| positions.iter().flatten().max() == last.checked_sub(1).as_ref());
            positions[value] = self.usually_named("value", positions).or(if keys_are_in_place { next } else { last });
            let may_hold_values = |position: usize| {
                let name = self.name(position);
                let numbers_the_rows = self.header.is_some() && (name.is_empty() || name.eq_ignore_ascii_case("id"));
                !positions.contains(&Some(position)) && !numbers_the_rows && usual_option(name) != Some("time")
            };
            if positions[value].is_none() && (self.margin..width).any(may_hold_values) {
                let doubt = "took no column for the values, so each row counts as 1; `value` chooses one, or `none`";
                chosen.doubts.push(doubt.into());
            }
        }
        chosen
            .doubts
            .extend(wanted.iter().zip(&*positions).filter_map(|(wanted, position)| self.doubt(wanted, (*position)?)));
        Ok(chosen)
    }

    /// What to say if a column that was taken by its position has the usual name of another.
    fn doubt(&self, wanted: &Wanted, position: usize) -> Option<String> {
        let name = self.name(position);
        let is_an_id = matches!(wanted.role, Role::Value(_)) && name.eq_ignore_ascii_case("id");
        let suggested = if is_an_id { "row" } else { usual_option(name)? };
        let what = match wanted.option {
            "row" => "the rows",
            "col" => "the columns",
            "value" => "the values",
            "time" => "the times",
            _ => return None,
        };
        let is_a_key = |option: &str| matches!(option, "row" | "col");
        let is_doubtful = match wanted.choice {
            Choice::Default => suggested != wanted.option,
            Choice::Position(_) => suggested != wanted.option && is_a_key(suggested) && is_a_key(wanted.option),
            Choice::Name(_) | Choice::Nothing => false,
        };
        is_doubtful.then(|| {
            format!("took the column {name:?} for {what}; name it or another, as in `{} = {name:?}`", wanted.option)
        })
    }
}
