//! The GBL standard library, as source text.

/// Each module's name and text. Every file sees `prelude`; the others need a `use`.
pub const MODULES: &[(&str, &str)] = &[
    ("prelude", include_str!("../modules/prelude.gbl")),
    ("paths", include_str!("../modules/paths.gbl")),
    ("provenance", include_str!("../modules/provenance.gbl")),
    ("dnn", include_str!("../modules/dnn.gbl")),
    ("graph", include_str!("../modules/graph.gbl")),
    ("random", include_str!("../modules/random.gbl")),
    ("traffic", include_str!("../modules/traffic.gbl")),
];

/// The text of the module with this name.
pub fn module(name: &str) -> Option<&'static str> {
    MODULES.iter().find(|(known, _)| *known == name).map(|(_, text)| *text)
}
