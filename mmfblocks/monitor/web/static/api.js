const VERSION = 1;
const STATE_TIMEOUT_MS = 4000;
const CHANGE_TIMEOUT_MS = 25000;

export class Refusal extends Error {
  constructor(reason, status) {
    super(reason);
    this.status = status;
  }
}

export const useToken = (token) => sessionStorage.setItem("token", token);
export const hasToken = () => Boolean(sessionStorage.getItem("token"));

// A fragment is never sent to a server or written to its log; we take it out of the address bar too.
function takeTokenFromAddress() {
  if (!location.hash.startsWith("#token=")) return;
  useToken(location.hash.slice("#token=".length));
  history.replaceState(null, "", location.pathname);
}
takeTokenFromAddress();
addEventListener("hashchange", takeTokenFromAddress);

async function ask(path, timeout, options = {}) {
  const headers = { "Content-Type": "application/json" };
  if (hasToken()) headers.Authorization = `Bearer ${encodeURI(sessionStorage.getItem("token"))}`;
  const response = await fetch(path, {
    ...options,
    headers,
    cache: "no-store",
    signal: AbortSignal.timeout(timeout),
  });
  const answer = await response.json();
  if (answer.version !== VERSION) location.reload(); // the transmitter came back as another release
  if (answer.refused != null) throw new Refusal(answer.refused, response.status);
  return answer;
}

export async function fetchUpdate(cursor) {
  return (await ask(`api/telemetry?${new URLSearchParams(cursor)}`, STATE_TIMEOUT_MS)).update;
}

export async function change(changes) {
  const body = JSON.stringify({ version: VERSION, set: changes });
  return (await ask("api/set", CHANGE_TIMEOUT_MS, { method: "POST", body })).changed;
}
