//! An open file as the formats see it: bytes, until one of them asks for text.

use super::text::Text;
use super::{Options, Source};
use crate::error::Result;
use encoding_rs::Encoding;

pub struct Input {
    /// `None` once `text` has taken it.
    source: Option<Source>,
    text: Option<Text>,
    encoding: Option<&'static Encoding>,
    skip: usize,
}

const ALREADY_TEXT: &str = "binary formats come before those of text";

impl Input {
    pub fn new(source: Source, options: &Options) -> Input {
        Input { source: Some(source), text: None, encoding: options.encoding, skip: options.skip }
    }

    /// The bytes of the file, for a binary format to peek at.
    pub fn source(&mut self) -> &mut Source {
        self.source.as_mut().expect(ALREADY_TEXT)
    }

    pub fn into_source(self) -> Source {
        self.source.expect(ALREADY_TEXT)
    }

    /// The text of the file, in the script's `encoding` and after the lines that it said to `skip`.
    pub fn text(&mut self) -> Result<&mut Text> {
        let text = self.take_text()?;
        Ok(self.text.insert(text))
    }

    pub fn into_text(mut self) -> Result<Text> {
        self.take_text()
    }

    /// Whether its name has one of these endings in any case, before any of compression.
    pub fn has_extension(&mut self, extensions: &[&str]) -> Result<bool> {
        let name = self.text()?.name().to_lowercase();
        let own = name.trim_end_matches(".gz").trim_end_matches(".zst").rsplit_once('.');
        Ok(own.is_some_and(|(_, own)| extensions.contains(&own)))
    }

    pub fn skips_lines(&self) -> bool {
        self.skip > 0
    }

    fn take_text(&mut self) -> Result<Text> {
        if let Some(text) = self.text.take() {
            return Ok(text);
        }
        let source = self.source.take().expect("an input is not used after an error");
        let mut text = Text::new(source, self.encoding)?;
        text.skip_lines(self.skip)?;
        Ok(text)
    }
}
