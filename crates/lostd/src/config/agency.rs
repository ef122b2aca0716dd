//! Who publishes here, and for where.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use lost_atlas::Jurisdiction;
use lost_proto::CivicElement;
use serde::{Deserialize, Serialize};

use super::trust::read_jurisdiction;
use super::{CivicList, Config, value};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub struct ListedAgency {
    pub name: String,
    pub region: Option<PathBuf>,
    #[serde(default)]
    pub civic: CivicList,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub struct ListedUser {
    pub name: String,
    pub token_file: Option<PathBuf>,
    pub agency: Option<String>,
}

pub struct Agency {
    pub name: String,
    pub jurisdiction: Jurisdiction,
}

#[derive(Clone, Debug, PartialEq)]
pub struct User {
    pub name: String,
    /// None for an operator.
    pub agency: Option<String>,
}

impl From<&ListedUser> for User {
    fn from(listed: &ListedUser) -> Self {
        Self { name: listed.name.clone(), agency: listed.agency.clone() }
    }
}

fn read_token(path: &Path) -> Result<String> {
    let token = lost_gis::read_text(path).with_context(|| path.display().to_string())?.trim().to_owned();
    ensure!(!token.is_empty(), "the token file {} is empty", path.display());
    Ok(token)
}

impl Config {
    pub(super) fn check_agencies(&self) -> Result<()> {
        for (at, ListedAgency { name, region, civic }) in self.agencies.iter().enumerate() {
            let is_plain = !name.is_empty() && !name.contains([':', '/']) && !name.contains(char::is_control);
            ensure!(is_plain, "{name:?} cannot name an agency: a name is not empty, and has no colon or slash");
            ensure!(self.agencies[..at].iter().all(|other| other.name != *name), "the agency {name} is listed twice");
            ensure!(region.is_some() || !civic.is_empty(), "the agency {name} needs a region or a civic list");
            let has_country = civic.iter().all(|part| part.contains_key(&value::Element(CivicElement::Country)));
            ensure!(has_country, "each civic region of the agency {name} needs a country");
        }
        let admin = &self.admin;
        for (at, ListedUser { name, token_file, agency }) in admin.users.iter().enumerate() {
            ensure!(!name.trim().is_empty(), "a user's name is empty");
            let is_new = admin.users[..at].iter().all(|other| !other.name.eq_ignore_ascii_case(name));
            ensure!(is_new, "the user {name} is listed twice");
            ensure!(
                token_file.is_some() || admin.user_header.is_some(),
                "the user {name} needs a token-file, or admin.user-header"
            );
            agency
                .iter()
                .try_for_each(|agency| self.require_agency(agency))
                .with_context(|| format!("the user {name}"))?;
        }
        if let Some(header) = &admin.user_header {
            ensure!(header.parse::<axum::http::HeaderName>().is_ok(), "admin.user-header is not the name of a header");
            ensure!(admin.token_file.is_some(), "admin.user-header needs admin.token-file, which the proxy shows");
        }
        Ok(())
    }

    pub fn require_agency(&self, name: &str) -> Result<()> {
        let known: Vec<&str> = self.agencies.iter().map(|agency| &*agency.name).collect();
        ensure!(
            !known.is_empty(),
            "there is no agency {name}\n  list it under [[agencies]], in the file that --config names"
        );
        ensure!(known.contains(&name), "there is no agency {name}\n  the agencies are: {}", known.join(", "));
        Ok(())
    }

    pub fn read_agencies(&self) -> Result<Vec<Agency>> {
        let read = |ListedAgency { name, region, civic }: &ListedAgency| {
            let jurisdiction =
                read_jurisdiction(region.as_deref(), civic).with_context(|| format!("the agency {name}"))?;
            Ok(Agency { name: name.clone(), jurisdiction })
        };
        self.agencies.iter().map(read).collect()
    }

    /// Each token, with whose it is. That of `admin.token-file` is no one's.
    pub(super) fn read_tokens(&self) -> Result<Vec<(String, Option<User>)>> {
        let of_users = self.admin.users.iter().filter_map(|user| Some((user.token_file.as_ref()?, Some(user.into()))));
        let mut tokens: Vec<(String, Option<User>)> = Vec::new();
        for (path, user) in self.admin.token_file.iter().map(|path| (path, None)).chain(of_users) {
            let token = read_token(path)?;
            ensure!(
                tokens.iter().all(|(other, _)| *other != token),
                "the token in {} is another's too",
                path.display()
            );
            tokens.push((token, user));
        }
        Ok(tokens)
    }
}
