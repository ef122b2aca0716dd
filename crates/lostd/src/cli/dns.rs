//! `lostd dns`: the records and options that announce this server.

use std::net::SocketAddr;

use anyhow::Result;
use clap::Args;
use lost_client::Url;
use lost_proto::ServerName;

use super::Usage;
use super::output::say;
use crate::config::Config;

#[derive(Args)]
pub struct Dns {
    /// The server's name, in place of the configured one
    #[arg(long)]
    name: Option<ServerName>,
    /// A URL at which others reach the server, the preferred first [default: from the listeners]
    #[arg(long)]
    url: Vec<Url>,
}

impl Dns {
    pub fn run(self, config: &Config) -> Result<()> {
        let name = self.name.as_ref().unwrap_or(config.name());
        let listeners = [("https", config.listen.https), ("http", config.listen.http)];
        let listening = listeners.iter().filter_map(|(scheme, listener)| Some(url(scheme, name, listener.address()?)));
        let urls: Vec<String> =
            if self.url.is_empty() { listening.collect() } else { self.url.iter().map(ToString::to_string).collect() };
        if urls.iter().any(|url| url.contains(['!', '"', '\\'])) {
            return Err(Usage("a URL in a NAPTR record cannot hold !, \" or \\".into()).into());
        }

        say(
            "; U-NAPTR records for the zone (RFC 5222 §4). The LoST-Validation ones (RFC 8917) are for a server with addresses.",
        );
        for service in ["LoST", "LoST-Validation"] {
            for (url, order) in urls.iter().zip((100..).step_by(100)) {
                let scheme = url.split(':').next().unwrap_or_default();
                say(format!("{name}. IN NAPTR {order} 10 \"u\" \"{service}:{scheme}\" \"!.*!{url}!\" ."));
            }
        }
        let labels = name
            .as_str()
            .split('.')
            .flat_map(|label| std::iter::once(label.len() as u8).chain(label.bytes()))
            .chain([0]);
        let encoded = labels.map(|byte| format!("{byte:02x}")).collect::<Vec<_>>().join(":");
        say(format!(
            "\n; DHCP (RFC 5223): option 137 in version 4 and option 51 in version 6 hold the name as DNS labels.\n\
             ; dnsmasq:\n\
             ;   dhcp-option=137,{encoded}\n\
             ;   dhcp-option=option6:51,{encoded}\n\
             ; Kea, in the option-data of Dhcp4 and of Dhcp6:\n\
             ;   {{ \"name\": \"v4-lost\", \"data\": \"{name}\" }}\n\
             ;   {{ \"name\": \"v6-lost\", \"data\": \"{name}\" }}"
        ));
        Ok(())
    }
}

fn url(scheme: &str, name: &ServerName, address: SocketAddr) -> String {
    let is_usual = matches!((scheme, address.port()), ("http", 80) | ("https", 443));
    format!("{scheme}://{name}{}/", if is_usual { String::new() } else { format!(":{}", address.port()) })
}
