//! The markup of a page: one file, which has no scripts and loads nothing. It suits a laptop and a phone.

use base64::prelude::{BASE64_STANDARD, Engine};

use crate::Result;
use crate::plot::Figure;

/// The screens that are too narrow for a wide picture. The style sheet has the same query.
const PHONE: &str = "(max-width: 700px)";

pub fn escape(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}

fn address(png: &[u8]) -> String {
    format!("data:image/png;base64,{}", BASE64_STANDARD.encode(png))
}

/// The markup of a figure that has already been drawn as the PNG file `whole`. A wide figure shows that file, and on a phone
/// a narrower drawing with larger letters. Any other figure is drawn again, panel by panel.
pub fn drawn_figure(name: &str, figure: &Figure, whole: &[u8]) -> Result<String> {
    if !figure.is_wide() {
        return panels(name, figure);
    }
    let name = escape(name);
    let narrow = address(&figure.narrow_png()?);
    let whole = address(whole);
    Ok(format!(
        "<picture><source media=\"{PHONE}\" srcset=\"{narrow}\"><img alt=\"{name}\" src=\"{whole}\"></picture>\n"
    ))
}

fn panels(name: &str, figure: &Figure) -> Result<String> {
    let image = |png: &Vec<u8>| format!("<img alt=\"{}\" src=\"{}\">\n", escape(name), address(png));
    let images: String = figure.panel_pngs()?.iter().map(image).collect();
    Ok(format!("<div class=\"panels\" style=\"--abreast: {}\">\n{images}</div>\n", figure.abreast()))
}

/// A part of a page, under its own heading.
pub struct Section {
    title: &'static str,
    body: String,
}

impl Section {
    /// `advice` is markup, and tells how to read what follows.
    pub fn new(title: &'static str, advice: &str) -> Self {
        Self { title, body: format!("<p>{advice}</p>\n") }
    }

    pub fn markup(mut self, markup: &str) -> Self {
        self.body += markup;
        self
    }

    pub fn figure(self, figure: &Figure) -> Result<Self> {
        let markup = if figure.is_wide() {
            drawn_figure(self.title, figure, &figure.png()?)
        } else {
            panels(self.title, figure)
        };
        Ok(self.markup(&markup?))
    }

    /// A table of plain text, whose rows are (heading, text).
    pub fn table(self, rows: impl IntoIterator<Item = (impl AsRef<str>, String)>) -> Self {
        let rows =
            rows.into_iter().map(|(name, text)| format!("<tr><th>{}<td>{}\n", escape(name.as_ref()), escape(&text)));
        self.markup(&format!("<table>\n{}</table>\n", rows.collect::<String>()))
    }
}

/// The whole page. The `lead` is markup, and comes before the list of the sections.
pub fn page(title: &str, lead: &str, sections: &[Section]) -> String {
    let title = escape(title);
    let style = include_str!("style.css");
    let mut links = String::new();
    let mut body = String::new();
    for Section { title, body: own } in sections {
        let id = title.to_lowercase().replace(' ', "-");
        links += &format!("<a href=\"#{id}\">{title}</a>\n");
        body += &format!("<section id=\"{id}\">\n<h2>{title}</h2>\n{own}</section>\n");
    }
    format!(
        "<!doctype html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n<meta name=\"viewport\" content=\"width=device-width\">\n\
         <title>fwi: {title}</title>\n<style>\n{style}</style>\n<h1>{title}</h1>\n{lead}<nav>\n{links}</nav>\n{body}</html>\n"
    )
}
