// The console, end to end in Chromium. LOSTD names the binary.

import assert from "node:assert/strict";
import { execFileSync, spawn } from "node:child_process";
import { appendFileSync, cpSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { after, before, test } from "node:test";
import { chromium } from "playwright-core";

const TOKEN = "a-token-for-the-tests";
const NAME = "<img src=x onerror=alert(1)><script>West</script>";
const cwd = mkdtempSync(join(tmpdir(), "console-"));
const servers = [];
let browser;

const ring = (w, s, e, n) => [[w, s], [e, s], [e, n], [w, n], [w, s]];
const zone = (properties, ...coordinates) => ({ type: "Feature", properties, geometry: { type: "Polygon", coordinates } });
const collection = (...features) => JSON.stringify({ type: "FeatureCollection", features });

function serve(...flags) {
  const server = spawn(process.env.LOSTD, ["serve", "--listen", "127.0.0.1:0", "--admin-listen", "127.0.0.1:0", ...flags], { cwd });
  servers.push(server);
  return new Promise((resolve, reject) => {
    let output = "";
    server.stdout.on("data", (more) => {
      const found = /metrics on (\S+)\n/.exec((output += more));
      server.lost = / on (http\S+\/)/.exec(output)?.[1];
      if (found) resolve(found[1]);
    });
    server.on("exit", () => reject(new Error(output)));
  });
}

/** Fails the test on any script error, dialog, violation of the policy, or request to another origin. */
async function open(t, url) {
  const page = await browser.newPage();
  const faults = [];
  page.on("pageerror", (error) => faults.push(error.message));
  page.on("dialog", (dialog) => faults.push(dialog.message()));
  page.on("console", (message) => message.text().includes("Content Security Policy") && faults.push(message.text()));
  page.on("request", (request) => request.url().startsWith(url) || faults.push(request.url()));
  t.after(() => assert.deepEqual(faults, []));
  await page.goto(url);
  const shows = (text) => page.locator("#panel").getByText(text).filter({ visible: true }).first().waitFor();
  const press = (name, role = "button") => page.getByRole(role, { name, exact: typeof name === "string" }).first().click();
  await shows("Click the map");
  return { page, shows, press };
}

before(async () => {
  browser = await chromium.launch({ executablePath: process.env.CHROMIUM ?? "/usr/bin/chromium" });
});

after(async () => {
  await browser.close();
  servers.forEach((server) => server.kill());
  rmSync(cwd, { recursive: true });
});

test("a call is tried by keyboard, by a dragged circle and by address", async (t) => {
  const { page, shows, press } = await open(t, await serve("--demo"));
  await page.locator("#canvas").press("Enter");
  await shows("On the wire");

  await page.getByLabel("Latitude").fill("37.708");
  await page.getByLabel("Longitude").fill("-122.44");
  await page.getByLabel("Radius").fill("900");
  await page.keyboard.press("Enter");
  await shows("San Mateo");
  await shows("San Francisco");

  await press("Circle");
  const { x, y, width, height } = await page.locator("#canvas").boundingBox();
  await page.mouse.move(x + width / 2, y + height / 2 - 100);
  await page.mouse.down();
  await page.mouse.move(x + width / 2 + 30, y + height / 2 - 100, { steps: 3 });
  await page.mouse.up();
  await shows("100.0%");

  await press("Address");
  for (const [name, value] of Object.entries({ country: "US", A1: "CA", A3: "San Francisco", RD: "Lanterm", STS: "Street", HNO: "100" })) {
    await page.locator(`input[name=${name}]`).fill(value);
  }
  await page.keyboard.press("Enter");
  await shows("The address is not valid");
  await shows("Street misspelt: a slip in the name");
  await press(/100 Lantern Street/);
  await shows("The address is valid");
});

test("a gap is found, a file is published and rolled back, and names stay text", async (t) => {
  const holed = zone({ service: "urn:service:sos", uri: "sip:west@psap.example", displayName: NAME }, ring(10, 50, 10.1, 50.1), ring(10.01, 50.01, 10.02, 50.02));
  writeFileSync(join(cwd, "zones.geojson"), collection(holed));
  writeFileSync(join(cwd, "token"), TOKEN);
  writeFileSync(join(cwd, "c.toml"), "db = 'a.db'\n[admin]\ntoken-file = 'token'");
  execFileSync(process.env.LOSTD, ["import", "zones.geojson", "--config", "c.toml"], { cwd });
  const { page, shows, press } = await open(t, await serve("--config", "c.toml"));
  await page.locator("#canvas").click();
  await shows(NAME);

  await press("Findings", "link");
  await shows("Gaps (1)");
  const zoomed = page.waitForRequest((request) => request.url().includes("/map?") && Number(new URL(request.url()).searchParams.get("east")) < 10.09);
  await page.locator("#panel .item").click();
  await zoomed;

  await press("Publish", "link");
  const buffer = Buffer.from(collection(zone({ CODE: "new" }, ring(10, 50, 10.08, 50.1))));
  await page.locator("input[type=file]").setInputFiles({ name: "zones.geojson", mimeType: "application/json", buffer });
  await page.getByLabel("Token", { exact: true }).fill(TOKEN);
  await press("Use the token");
  await page.locator("input[name=service]").fill("urn:service:sos");
  await page.locator("input[name=uri]").fill("sip:{CODE}@psap.example");
  await press("See what would change");
  await shows("This is held back");
  assert.ok(await page.getByRole("button", { name: "Publish", exact: true }).isDisabled());
  await page.getByLabel("That is meant").check();
  await press("Publish");
  await shows("Drop a file");

  await press("Try a call", "link");
  await shows("sip:new@psap.example");
  await press("History", "link");
  await press("See what going back would do");
  await press("Roll back to revision 1");
  await shows("Revision 3");
  await press("Status", "link");
  await shows("Answering calls");
});

test("publishing starts from the guesses, and then from what the layer remembers", async (t) => {
  writeFileSync(join(cwd, "token"), TOKEN);
  writeFileSync(join(cwd, "d.toml"), "db = 'd.db'\n[admin]\ntoken-file = 'token'");
  const { page, shows, press } = await open(t, await serve("--config", "d.toml"));
  const drop = (number) => page.locator("input[type=file]").setInputFiles({ name: "homes.csv", mimeType: "text/csv", buffer: Buffer.from(`STREET,Q2,KOLOR,lat,lon\nMain St,${number},<b>red,50,10\n`) });
  const picker = (name) => page.getByRole("combobox", { name, exact: true });
  await press("Publish", "link");
  await drop(12);
  await page.getByLabel("Token", { exact: true }).fill(TOKEN);
  await press("Use the token");
  await page.getByRole("cell", { name: "<b>red" }).waitFor();
  assert.equal(await picker("Street name").inputValue(), "{STREET}");
  await picker("House number").selectOption("{Q2}");
  await press("See what would change");
  await press("Publish");
  await shows("Drop a file");
  await drop(14);
  assert.equal(await picker("House number").inputValue(), "{Q2}");
});

test("a peer's change waits until it is approved", async (t) => {
  cpSync(new URL("formats/1", import.meta.url), cwd, { recursive: true });
  writeFileSync(join(cwd, "token"), TOKEN);
  appendFileSync(join(cwd, "east.toml"), "\n[admin]\ntoken-file = 'token'");
  const { page, shows, press } = await open(t, await serve("--config", "east.toml"));
  const pending = () => execFileSync(process.env.LOSTD, ["sync", "pending", "--config", "east.toml"], { cwd }).toString();
  await press("Status", "link");
  await shows("sip:moved@psap.example");
  await press("Approve");
  await page.getByLabel("Token", { exact: true }).fill(TOKEN);
  assert.match(pending(), /sip:moved/);
  await press("Use the token");
  await page.getByText("Recent changes").click();
  await shows("approved");
  assert.doesNotMatch(pending(), /sip:moved/);
});

/** With SCREENSHOTS, keeps a picture of the page in that folder. */
async function picture(page, name) {
  if (process.env.SCREENSHOTS) await page.waitForTimeout(700).then(() => page.screenshot({ path: join(process.env.SCREENSHOTS, `${name}.png`) }));
}

test("a county's file waits, and an operator sees it on the map and turns it down", async (t) => {
  cpSync(new URL("../../../examples/state", import.meta.url), cwd, { recursive: true });
  for (const name of ["operator", "birch"]) writeFileSync(join(cwd, `${name}.token`), `token-of-${name}`);
  for (const name of ["larch", "birch"]) execFileSync(process.env.LOSTD, ["import", `${name}/NG911.geojson`, "--agency", name, "--note", NAME, "--config", "state.toml"], { cwd });
  const url = await serve("--config", "state.toml");
  async function signIn(name) {
    const tab = await open(t, url);
    await tab.press("Sign in");
    await tab.page.getByLabel("Token", { exact: true }).fill(`token-of-${name}`);
    await tab.press("Use the token");
    await tab.page.getByRole("button", { name: "Sign out" }).waitFor();
    return tab;
  }
  const county = await signIn("birch");
  await county.page.getByText("gis@birch.example, for birch").waitFor();
  await county.page.locator("#canvas").click();
  await county.shows("Birch County 911");
  await county.page.getByText("On another day").click();
  await county.page.getByLabel("Revision").fill("1");
  await county.page.keyboard.press("Tab");
  await county.shows("No route");
  await picture(county.page, "past");
  await county.press("Publish", "link");
  await county.page.locator("input[type=file]").setInputFiles(join(cwd, "mistake/NG911.geojson"));
  await county.press("See what would change");
  await county.shows("in that of larch");
  assert.equal(await county.page.getByLabel("That is meant").count(), 0);
  await picture(county.page, "held");
  await county.press("Send it to an operator");
  await county.shows("This waits for an operator");

  const operator = await signIn("operator");
  await operator.press("Agencies", "link");
  await operator.shows("Last delivery");
  await picture(operator.page, "agencies");
  await operator.press("See it on the map");
  await operator.shows("Outside the region");
  await operator.page.getByLabel("say why").fill(NAME);
  await picture(operator.page, "waiting");
  await operator.press("Turn it down");
  await operator.shows("Nothing waits");
  await operator.press("History", "link");
  await operator.shows(NAME);
  await picture(operator.page, "history");
  await operator.press("What it changed");
  await operator.shows("Newly routed");

  await county.press("Agencies", "link");
  await county.shows(NAME);
});

test("a discrepancy report shows both answers, stays text, and is resolved", async (t) => {
  writeFileSync(join(cwd, "token"), TOKEN);
  writeFileSync(join(cwd, "now.geojson"), collection(zone({ service: "urn:service:sos", uri: "sip:now@psap.example" }, ring(10, 50, 10.1, 50.1))));
  writeFileSync(join(cwd, "r.toml"), "db = 'r.db'\n[admin]\ntoken-file = 'token'\n[i3]\nagency = 'state.example'");
  execFileSync(process.env.LOSTD, ["import", "now.geojson", "--config", "r.toml"], { cwd });
  const url = await serve("--config", "r.toml");
  const body = JSON.stringify({ ...JSON.parse(readFileSync(new URL("../../../examples/i3/report.json", import.meta.url))), problemComments: NAME });
  assert.equal((await fetch(`${servers.at(-1).lost}DiscrepancyReports/v1/Reports`, { method: "POST", body })).status, 201);
  const { page, shows, press } = await open(t, url);
  await press("Reports", "link");
  await press("See it on the map");
  for (const text of [NAME, "sip:then@psap.example", "sip:now@psap.example"]) await shows(text);
  await picture(page, "report");
  await press("Resolve it");
  await page.getByLabel("Token", { exact: true }).fill(TOKEN);
  await press("Use the token");
  await shows("No report is open");
  await shows("Resolved (1)");
});

test("an empty server and one that has gone say what to do", async (t) => {
  const { shows, press } = await open(t, await serve("--db", "empty.db"));
  await press("History", "link");
  await shows("Add a file under Publish");
  servers.at(-1).kill("SIGKILL");
  await press("Status", "link");
  await shows("No status");
});
