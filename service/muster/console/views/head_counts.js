// Head counts: one at a time, or many from a pasted or uploaded table.

import { CANCEL, ask } from "../dialog.js";
import { h } from "../dom.js";
import { counted, shelterName, whole } from "../format.js";
import { notify, update } from "../store.js";
import { propose } from "../writing.js";
import { form, note, numberField, section, select } from "./parts.js";

const MOST_BYTES = 1_000_000;
const FAULTS_SHOWN = 8;
const WHOLE_NUMBER = /^(\d+|\d{1,3}([,. ]\d{3})+)(\.0)?人?$/;
const state = { shelterId: null };

const counting = (shelter, head_count) => ({ shelter_updated: { shelter_id: shelter.shelter_id, head_count } });

export function headCounts(shelters) {
  const shelter = shelters.find(({ shelter_id }) => shelter_id === state.shelterId) ?? shelters[0];
  const submit = ({ people }) =>
    propose([counting(shelter, Number(people))], `Count ${counted(Number(people), "evacuee")} at ${shelterName(shelter)}`);
  return shelter && section("Head count",
    form(submit,
      select("Shelter", shelters.map((one) => [one.shelter_id, shelterName(one)]), shelter.shelter_id, (shelterId) => update(state, { shelterId })),
      numberField("People there now", "people", { min: 0, step: 1 }),
      h("button", "Enter…"),
      h("button", { type: "button", onclick: () => askForTable(shelters) }, "Paste or upload…")));
}

async function askForTable(shelters, text = "", faults = []) {
  const area = h("textarea", { rows: 10, required: true }, text);
  const onchange = async ({ target: { files: [file] } }) => {
    if (file?.size > MOST_BYTES || /\.xlsx?$/i.test(file?.name)) notify("error", "Give a CSV file of under 1 MB, or paste the cells.");
    else if (file) area.value = decode(new Uint8Array(await file.arrayBuffer()));
  };
  const body = [
    faults.slice(0, FAULTS_SHOWN).map((fault) => note("error", fault)),
    faults.length > FAULTS_SHOWN && h("p", `${whole(faults.length - FAULTS_SHOWN)} more rows are at fault.`),
    h("label.field", "A row for each shelter: its name or id first, and its people last", area),
    h("label.field", "Or a CSV file", h("input", { type: "file", accept: ".csv,.tsv,.txt", onchange })),
  ];
  if (!(await ask("Head counts", body, [{ value: "read", label: "Check…", style: "primary" }, CANCEL]))) return;
  const read = readCounts(area.value, shelters);
  if (read.faults.length) return askForTable(shelters, area.value, read.faults);
  const total = [...read.counts.values()].reduce((sum, people) => sum + people, 0);
  propose([...read.counts].map(([shelter, people]) => counting(shelter, people)),
    `Count ${counted(total, "evacuee")} at ${counted(read.counts.size, "shelter")}`, read.basis);
}

function decode(bytes) {
  if (bytes[0] + bytes[1] === 0xff + 0xfe) return new TextDecoder(bytes[0] === 0xff ? "utf-16le" : "utf-16be").decode(bytes);
  const attempt = (encoding) => new TextDecoder(encoding).decode(bytes);
  if (!attempt("utf-8").includes("\ufffd")) return attempt("utf-8");
  const japanese = attempt("shift_jis");
  return /[\u3041-\u9fff]{2}/.test(japanese) && !japanese.includes("\ufffd") ? japanese : attempt("windows-1252");
}

/** Gives `counts` by shelter, and a fault for each row that it cannot be sure of. Rows before the first with a number
 * are taken for headings. */
export function readCounts(text, shelters) {
  const key = (name) => name.normalize("NFKC").toLowerCase().replace(/\s+/g, "");
  const separator = ["\t", ";", ","].find((mark) => text.includes(mark)) ?? "\t";
  const cell = new RegExp(`(?:^|${separator}) *(?:"((?:[^"]|"")*)"|([^${separator}]*))`, "g");
  const cellsOf = (line) => [...line.matchAll(cell)].map((found) => (found[1]?.replaceAll('""', '"') ?? found[2]).trim());
  const counts = new Map();
  const faults = [];
  let basis = "";
  let width = 2; // without a heading, a third cell may be the end of "1,000"
  text.split(/\r\n?|\n/).map(cellsOf).forEach((cells, row) => {
    const filled = cells.findLastIndex(Boolean) + 1;
    if (!filled) return;
    const byId = shelters.filter(({ shelter_id }) => key(shelter_id) === key(cells[0]));
    const named = byId.length ? byId : shelters.filter((one) => key(shelterName(one)) === key(cells[0]));
    if (!counts.size && !faults.length && !named.length && !WHOLE_NUMBER.test(cells[filled - 1].normalize("NFKC"))) {
      if (filled > 1) [width, basis] = [filled, `The counts are those under "${cells[filled - 1]}".`];
      return;
    }
    const people = (cells[width - 1] ?? "").normalize("NFKC");
    const fault = (message) => faults.push(`Row ${row + 1}: ${message}`);
    if (filled > width) fault(`it has more than ${width} cells. Give a heading for each, or put quotes round one that holds "${separator}".`);
    else if (!named.length) fault(`no shelter is called "${cells[0]}".`);
    else if (named.length > 1) fault(`several are called "${cells[0]}". Give its id: ${named.map((one) => one.shelter_id).join(" or ")}.`);
    else if (!WHOLE_NUMBER.test(people)) fault(`"${people}" is not a number of people.`);
    else if (counts.has(named[0])) fault(`${shelterName(named[0])} is listed twice.`);
    else counts.set(named[0], Number(people.replace(/\.0人?$/, "").replace(/\D/g, "")));
  });
  if (!counts.size && !faults.length) faults.push("No row has a shelter and a number, with a tab, comma or semicolon between.");
  return { counts, faults, basis };
}
