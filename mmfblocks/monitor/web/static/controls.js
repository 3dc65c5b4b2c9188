// Inputs that follow the transmitter until they are edited, and say what became of each change.
import { change, Refusal } from "./api.js";
import { byId, element, whenChanged } from "./dom.js";
import { digits } from "./format.js";

const OUTCOME_MS = { accepted: 4000, refused: 12000 };
const SETTLE_MS = 900; // telemetry that was under way still has the old value

let outcomeTimer;

function tell(text, outcome) {
  const box = Object.assign(byId("outcome"), { textContent: text, hidden: false });
  box.classList.toggle("bad", outcome === "refused");
  clearTimeout(outcomeTimer);
  outcomeTimer = setTimeout(() => (box.hidden = true), OUTCOME_MS[outcome]);
}

/** `toChanges(entered)` gives the settings to send. `show(undefined)` means that there is no such setting. */
class Control {
  constructor(input, label, toChanges) {
    Object.assign(this, { input, label, toChanges, heldUntil: 0 });
    input.ariaLabel = label;
  }

  async send(entered, inWords = entered) {
    this.heldUntil = Infinity;
    try {
      await change(this.toChanges(entered));
      tell(`✓ ${this.label}: ${inWords}`, "accepted");
      this.heldUntil = performance.now() + SETTLE_MS;
      return true;
    } catch (error) {
      const silence = "No answer from the transmitter; the change may not have been made";
      tell(
        error instanceof Refusal && error.status !== 504 ? `Refused: ${error.message}` : silence,
        "refused",
      );
      this.heldUntil = 0;
      return false;
    }
  }

  show(value) {
    this.value = value;
    if (this.input.disabled !== (value === undefined)) this.input.disabled = value === undefined;
    if (performance.now() >= this.heldUntil && !("edited" in this.input.dataset)) this.display(value);
  }

  display(value = "") {
    if (this.input.value !== value) this.input.value = value;
  }
}

/** Only Enter applies: a half-typed limit must not reach an amplifier because the pointer strayed. */
export class TextControl extends Control {
  constructor(label, toChanges) {
    super(element("input", { type: "text", spellcheck: false, enterKeyHint: "done" }), label, toChanges);
    const { input } = this;
    input.oninput = () => (input.dataset.edited = "");
    input.onfocus = () => input.select();
    input.onblur = () => this.release();
    input.onkeydown = async ({ key }) => {
      if (key === "Escape") this.release();
      if (key !== "Enter" || !("edited" in input.dataset)) return;
      if (await this.send(input.value, input.value || "none")) this.release();
      else if (input === document.activeElement) input.ariaInvalid = "true";
    };
  }

  release() {
    delete this.input.dataset.edited;
    this.input.ariaInvalid = null;
    this.show(this.value);
  }
}

export class Switch extends Control {
  constructor(label, toChanges) {
    super(element("input", { type: "checkbox" }), label, toChanges);
    this.input.onchange = () => this.send(this.input.checked, this.input.checked ? "on" : "off");
  }

  display(on) {
    this.input.checked = on ?? true;
  }
}

class Choice extends Control {
  constructor(label, toChanges, choices) {
    super(element("select", {}, ...choices.map((choice) => new Option(choice))), label, toChanges);
    this.input.onchange = () => this.send(this.input.value);
  }
}

function inWords(value) {
  if (Array.isArray(value)) return value.map(inWords).join(", ") || "none";
  if (typeof value === "number" && !Number.isInteger(value)) return digits(value, 6);
  return String(value ?? "none");
}

/** A field for every live setting, whichever blocks the graph has. */
export function settingsPanel() {
  let controls;
  const build = whenChanged((described) => {
    controls = {};
    const fields = described.map(({ name, unit, help, choices }) => {
      const toChanges = (text) => ({ [name]: text });
      controls[name] = choices.length
        ? new Choice(name, toChanges, choices)
        : new TextControl(name, toChanges);
      const title = element("span", {}, unit ? `${name} (${unit})` : name);
      return element(
        "label",
        {},
        title,
        controls[name].input,
        element("small", {}, choices.length ? "" : help),
      );
    });
    byId("settings").replaceChildren(...fields);
  });
  return ({ settings }) => {
    build(Object.entries(settings).map(([name, { unit, help, choices }]) => ({ name, unit, help, choices })));
    for (const [name, { value }] of Object.entries(settings)) controls[name].show(inWords(value));
  };
}
