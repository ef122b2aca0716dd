//! `lostd validate`: many addresses against any LoST server.

use std::io::Write;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::Result;
use clap::Args;
use futures_util::{StreamExt, stream};
use jiff::Timestamp;
use lost_client::{Client, ErrorKind};
use lost_gis::AddressSheet;
use lost_proto::CivicElement::{A4, A5, A6, Hno, Pod, Pom, Prd, Prm, Rd, Stp, Stps, Sts};
use lost_proto::{
    AdditionalLocation, CivicAddress, CivicElement, CivicName, FaultKind, FindService, FindServiceResponse, Location,
    Request, Response, ServiceUrn,
};

use super::arguments::{ReadingFlags, ServerFlags, runtime};
use super::output::{progress, tell, tell_some, write_file};
use super::poll::Polled;
use super::tally::Tally;
use super::verdicts::Table;
use super::{Usage, Verdict};
use crate::config::Config;

const ADDED_COLUMNS: [&str; 6] = ["verdict", "invalid", "route", "route_name", "suggestion", "message"];

#[derive(Args)]
pub struct Validate {
    /// A CSV or xlsx file with one address in each row
    file: PathBuf,
    #[command(flatten)]
    server: ServerFlags,
    /// Write the rows to this .csv or .xlsx file, and not to standard output
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// The service to route for
    #[arg(long, value_name = "URN", default_value = "urn:service:sos")]
    service: ServiceUrn,
    /// Validate for a moment to come, as in 2027-01-01T00:00:00Z
    #[arg(long, value_name = "TIME")]
    as_of: Option<Timestamp>,
    /// Check only the rows that planned changes touch, as of their dates. This file remembers the last change seen
    #[arg(long, value_name = "FILE", conflicts_with = "as_of")]
    changes: Option<PathBuf>,
    /// How many requests to have on their way
    #[arg(long, value_name = "N", default_value_t = 16, value_parser = clap::value_parser!(u16).range(1..))]
    concurrency: u16,
    #[command(flatten)]
    reading: ReadingFlags,
}

/// The cells of [`ADDED_COLUMNS`].
type Added = [String; 6];
/// Gives the moments for which a row is to be checked.
type Dates<'a> = dyn Fn(&Result<CivicAddress, &str>) -> Vec<Option<Timestamp>> + 'a;

fn added(verdict: &str, invalid: &str, message: impl ToString) -> Added {
    [verdict.into(), invalid.into(), String::new(), String::new(), String::new(), message.to_string()]
}

impl Validate {
    pub fn run(self, config: Config) -> Result<Verdict> {
        if self
            .out
            .as_ref()
            .is_some_and(|out| out.canonicalize().ok().is_some_and(|out| Some(out) == self.file.canonicalize().ok()))
        {
            return Err(Usage("--out names the file that is being read".into()).into());
        }
        let reading = self.reading.reading(&config);
        let (sheet, client) = (AddressSheet::open(&self.file, &reading)?, self.server.client(config.clone())?.build()?);
        let poll = |file: &PathBuf| Polled::since(file, self.server.client(config)?, self.server.server()?);
        let polled = self.changes.as_ref().map(poll).transpose()?;
        // The moments to check a row for.
        let dates = |address: &Result<CivicAddress, &str>| match (&polled, address) {
            (Some(polled), Ok(address)) => polled.watch.dates(address).into_iter().map(Some).collect(),
            _ => vec![self.as_of],
        };
        crate::reading::in_short(&self.file.display().to_string(), &sheet.shown).iter().for_each(tell);
        tell_some(sheet.notices());
        // A first pass finds a fault in the file before any request is sent, and gives the bar its length.
        let (mut rows, mut unreadable) = (0, 0);
        sheet.rows(|_, address| {
            rows += u64::from(!dates(&address).is_empty());
            unreadable += u64::from(address.is_err());
            true
        })?;
        let tally = match &self.out {
            None => self.check(&sheet, (rows, &dates), &client, &mut std::io::stdout(), false)?,
            Some(path) => write_file(path, |file| self.check(&sheet, (rows, &dates), &client, file, true))?,
        };
        match &polled {
            Some(_) if tally.failures() > unreadable => {
                tell("Some requests failed, so the next run checks these changes again.")
            }
            polled => polled.iter().try_for_each(Polled::remember)?,
        }
        tally.lines().iter().for_each(tell);
        for (fields, what) in [(&["HNO", "HNC", "MP"][..], "house number"), (&["A3", "A4", "PCN", "PC"], "town")] {
            if sheet.shown.fields.iter().all(|(field, _)| !fields.contains(&field.as_str())) {
                tell(format!(
                    "note: no {what} was tested, since no column gives one; name it with --set '{}={{COLUMN}}'",
                    fields[0]
                ));
            }
        }
        Ok(if tally.is_all_valid() { Verdict::Yes } else { Verdict::No })
    }

    fn check(
        &self,
        sheet: &AddressSheet<'_>,
        (rows, dates): (u64, &Dates<'_>),
        client: &Client,
        out: &mut (dyn Write + Send),
        is_file: bool,
    ) -> Result<Tally> {
        let is_workbook = self
            .out
            .as_ref()
            .and_then(|out| out.extension())
            .is_some_and(|extension| extension.eq_ignore_ascii_case("xlsx"));
        // The verdicts of an earlier run give way to the new ones.
        let own_columns = sheet.columns.strip_suffix(&ADDED_COLUMNS.map(String::from)).unwrap_or(&sheet.columns);
        let (mut table, width) = (Table::new(out, is_workbook, is_file, rows)?, sheet.columns.len());
        table.row(own_columns.iter().map(String::as_str).chain(ADDED_COLUMNS))?;
        let is_guessed = sheet.is_street_guessed;
        let (sender, mut receiver) = tokio::sync::mpsc::channel(4 * usize::from(self.concurrency));
        let write = async move || {
            let asked =
                stream::poll_fn(|context| receiver.poll_recv(context)).map(|(cells, address, dates)| async move {
                    (cells, self.worst(client, address, dates, is_guessed).await)
                });
            let (mut answers, mut tally, mut bar) =
                (asked.buffered(self.concurrency.into()), Tally::default(), progress());
            while let Some((cells, added)) = answers.next().await {
                // The surplus cells of a ragged row go last, so that the verdict stays under its heading.
                let (own, surplus) = <[String]>::split_at(Vec::as_slice(&cells), width);
                table.row(own[..own_columns.len()].iter().chain(&added).chain(surplus).map(String::as_str))?;
                tally.add(&added[0], &added[1], &added[5]);
                bar("validating", tally.rows(), Some(rows));
            }
            table.finish().map(|()| tally)
        };
        std::thread::scope(|scope| {
            let writer = scope.spawn(|| runtime()?.block_on(write()));
            let read = sheet.rows(|cells, address| {
                let dates = dates(&address);
                dates.is_empty() || sender.blocking_send((cells, address, dates)).is_ok()
            });
            drop(sender);
            let tally = writer.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))?;
            Ok(read.map(|()| tally)?)
        })
    }

    /// The first verdict that is not "valid", or else the last.
    async fn worst(
        &self,
        client: &Client,
        address: Result<CivicAddress, &str>,
        dates: Vec<Option<Timestamp>>,
        is_guessed: bool,
    ) -> Added {
        let (address, mut cells) = match address {
            Ok(address) => (address, Added::default()),
            Err(cause) => return added("failed", "", format!("the row has {cause}")),
        };
        for date in dates {
            cells = self.verdict(client, address.clone(), date, is_guessed).await;
            if cells[0] != "valid" {
                let from =
                    date.filter(|_| self.changes.is_some()).map(|date| format!("from {date:.0} ")).unwrap_or_default();
                cells[5] = (from + &cells[5]).trim_end().into();
                break;
            }
        }
        cells
    }

    async fn verdict(
        &self,
        client: &Client,
        address: CivicAddress,
        as_of: Option<Timestamp>,
        is_guessed: bool,
    ) -> Added {
        // In a village without street names, the number stands for the street.
        let is_in_village = address.get(A4).or(address.get(A5)).is_some() && address.get(Hno).is_some();
        let street = [Rd, A6].into_iter().find(|&name| address.get(name).is_some()).unwrap_or(if is_in_village {
            Hno
        } else {
            Rd
        });
        let answer = match self.ask(client, address.clone(), as_of).await {
            Ok(answer) => answer,
            Err(cells) => return cells,
        };
        // We chose the elements, so "Main St" in one where the server has two is not the row's fault.
        let similar = answer.validation.iter().flat_map(|validation| &validation.similar).take_while(|_| is_guessed);
        for address in similar.filter_map(|similar| divided_like(&address, similar)).take(2) {
            match self.ask(client, address, as_of).await {
                Ok(second)
                    if second.validation.as_ref().is_some_and(|second| second.valid.contains(&street.into())) =>
                {
                    return of_answer(&second, street);
                }
                _ => {}
            }
        }
        of_answer(&answer, street)
    }

    /// The error is the row's cells.
    async fn ask(
        &self,
        client: &Client,
        address: CivicAddress,
        as_of: Option<Timestamp>,
    ) -> Result<FindServiceResponse, Added> {
        let mut query = FindService::new(Location::new("row", address), self.service.clone());
        (query.recursive, query.validate, query.additional_location, query.as_of) =
            (true, true, AdditionalLocation::Any, as_of);
        let (request, mut pauses) = (Request::from(query), [200, 1000, 2000].into_iter());
        let server = self.server.server().map_err(|cause| added("failed", "", cause))?;
        loop {
            let error = match client.query(server, request.clone()).await {
                Ok(Response::FindService(found)) => return Ok(found),
                Ok(_) => return Err(added("failed", "", "the server answered another kind of query")),
                Err(error) => error,
            };
            let fault = error.faults().and_then(|faults| faults.faults.first());
            if let Some(fault) =
                fault.filter(|fault| matches!(fault.kind, FaultKind::NotFound | FaultKind::LocationInvalid))
            {
                // With no mapping there is no verdict, but lostd's message ends with the invalid element.
                let element = fault.message.strip_suffix(" is invalid").and_then(|rest| rest.rsplit(' ').next());
                return Err(added(
                    "invalid",
                    element.unwrap_or_default(),
                    format!("{}: {}", fault.kind, fault.message),
                ));
            }
            match pauses.next().filter(|_| error.kind() == ErrorKind::Busy) {
                Some(milliseconds) => tokio::time::sleep(Duration::from_millis(milliseconds)).await,
                None => return Err(added("failed", "", error)),
            }
        }
    }
}

/// The address with the words of its street, as they are spelled, shared out among the elements as another's are.
/// None if they do not come out even, or are so already.
fn divided_like(address: &CivicAddress, other: &CivicAddress) -> Option<CivicAddress> {
    const STREET: [CivicElement; 8] = [Prm, Prd, Stp, Stps, Rd, Sts, Pod, Pom];
    let mut words = STREET.iter().filter_map(|&part| address.get(part)).flat_map(str::split_whitespace);
    let mut divided = CivicAddress::new();
    address
        .iter()
        .filter(|(name, _)| name.known().is_none_or(|known| !STREET.contains(&known)))
        .for_each(|(name, value)| divided.set(name, value));
    for (part, value) in STREET.into_iter().filter_map(|part| Some((part, other.get(part)?))) {
        let own: Vec<&str> = value.split_whitespace().map(|_| words.next()).collect::<Option<_>>()?;
        divided.set(part, &own.join(" "));
    }
    (words.next().is_none() && divided != *address).then_some(divided)
}

/// A row is valid only if its `street` is.
fn of_answer(found: &FindServiceResponse, street: CivicElement) -> Added {
    let warnings = found
        .trailer
        .warnings
        .iter()
        .flat_map(|group| &group.faults)
        .map(|fault| fault.kind.name())
        .collect::<Vec<_>>()
        .join(" ");
    let mut cells = added("unchecked", "", warnings);
    if let Some(validation) = &found.validation {
        cells[0] = if !validation.invalid.is_empty() {
            "invalid"
        } else if !validation.valid.contains(&street.into()) {
            "unchecked"
        } else {
            "valid"
        }
        .into();
        cells[1] = validation.invalid.iter().map(CivicName::name).collect::<Vec<_>>().join(" ");
        cells[4] =
            validation.similar.first().or(validation.complete.as_ref()).map(ToString::to_string).unwrap_or_default();
    }
    cells[2] = found.mappings[0].uris().join(" ");
    cells[3] = found.mappings[0].display_names().first().map(|name| name.text().into()).unwrap_or_default();
    cells
}
