//! The GBL standard library, as source text.

/// The text of a module that is written in several files of one folder.
macro_rules! joined {
    ($folder:literal: $($file:literal),*) => {
        concat!($(include_str!(concat!("../modules/", $folder, "/", $file, ".gbl")), "\n"),*)
    };
}

/// Each module's name and text. Every file sees `prelude`; the others need a `use`.
pub const MODULES: &[(&str, &str)] = &[
    ("prelude", include_str!("../modules/prelude.gbl")),
    ("paths", include_str!("../modules/paths.gbl")),
    ("provenance", include_str!("../modules/provenance.gbl")),
    ("dnn", include_str!("../modules/dnn.gbl")),
    (
        "graph",
        joined!("graph": "basics", "lists", "routes", "connection", "communities", "centrality", "cohesion", "colours", "flow"),
    ),
    ("random", include_str!("../modules/random.gbl")),
    ("traffic", include_str!("../modules/traffic.gbl")),
];

/// The text of the module with this name.
pub fn module(name: &str) -> Option<&'static str> {
    MODULES.iter().find(|(known, _)| *known == name).map(|(_, text)| *text)
}
