// Figures are rounded against the reader's hopes, so that none promises more than was found.

const SLACK = 1e-7;
const down = (value) => Math.floor(value + SLACK);
const up = (value) => Math.ceil(value - SLACK) || 0;

export const POSSIBILITY = "a degree of possibility, not a probability";

/** 1.00 means that the whole interval is in time. Some runs are later than their interval. */
export const truth = (value) => (down(value * 100) / 100).toFixed(2);

export const chance = (value) => `${down(value * 100)}%`;

export const whole = (value) => Math.round(value).toLocaleString("en");
export const counted = (count, noun) => `${whole(count)} ${noun}${count === 1 ? "" : "s"}`;
export const percentDown = (share) => `${(down(share * 1000) / 10).toFixed(1)}%`;
export const percentUp = (share) => `${(up(share * 1000) / 10).toFixed(1)}%`;
export const load = (ratio) => `${whole(up(ratio * 100))}%`;
export const distance = (meters) => (meters < 1000 ? `${whole(meters)} m` : `${(meters / 1000).toFixed(1)} km`);

const clock = (seconds) => `${Math.floor(seconds / 60)}:${String(seconds % 60).padStart(2, "0")}`;
export const minutes = (seconds) => clock(up(seconds));

export function span({ min_seconds, max_seconds }) {
  const [low, high] = [down(min_seconds), up(max_seconds)];
  return low === high ? clock(low) : `${clock(low)}–${clock(high)}`;
}

/** A count in decimal digits, which may be far past what a number holds. */
export function bigCount(digits) {
  if (digits.length <= 12) return BigInt(digits).toLocaleString("en");
  const exponent = [...String(digits.length - 1)].map((digit) => "⁰¹²³⁴⁵⁶⁷⁸⁹"[digit]).join("");
  return `${digits[0]}.${digits[1]} × 10${exponent}`;
}

export const timeOfDay = (time) => new Date(time).toLocaleTimeString("en-GB");

/** A YYYY-MM-DD date names a day, not an instant, so the browser's time zone must not move it. */
export const day = (date) =>
  new Date(date).toLocaleDateString("en-GB", { day: "numeric", month: "short", timeZone: "UTC" });

export function words(name) {
  const text = name.replaceAll("_", " ").toLowerCase();
  return text.charAt(0).toUpperCase() + text.slice(1);
}

export const shelterName = (shelter) => shelter.display_name || shelter.shelter_id;
export const incidentName = (incident) => words(incident.incident_type) || "Incident";
export const stationName = (picture, id) => picture.stations.find(({ station_id }) => station_id === id)?.display_name || id;

export const isFree = (unit) => unit.status === "UNIT_STATUS_AVAILABLE";
export const unitStatus = (unit) => words(unit.status.replace("UNIT_STATUS_", ""));

export const isOpen = (shelter) => shelter.status === "SHELTER_STATUS_OPEN";

/** Empty if the shelter is in use. */
export function whyUnused(shelter) {
  if (!isOpen(shelter)) return shelter.status.replace("SHELTER_STATUS_", "").toLowerCase();
  if (shelter.in_hazard_area) return "in a hazard area";
  return shelter.ruled_out_by && `unfit for ${shelter.ruled_out_by}`;
}
