// The relay's JSON API. Addresses are relative, so that a proxy may put the console below a path.

export const session = new EventTarget();

async function request(method, path, body) {
  const options = { method };
  if (body) Object.assign(options, { body: JSON.stringify(body), headers: { "Content-Type": "application/json" } });
  const response = await fetch(`api/${path}`, options).catch(() => {
    throw new Error("The relay does not answer. Is it running?");
  });
  const answer = await response.json().catch(() => null);
  if (response.ok && answer) return answer;
  if (response.status === 401 && path !== "login") session.dispatchEvent(new Event("ended"));
  const reason = answer?.error ?? `The relay answered HTTP ${response.status}.`;
  throw Object.assign(new Error(reason), { status: response.status });
}

export const query = (values) => new URLSearchParams(Object.entries(values).filter(([, value]) => value));
export const get = (path, values = {}) => request("GET", `${path}?${query(values)}`);
export const post = (path, body = {}) => request("POST", path, body);
export const put = (path, body) => request("PUT", path, body);
