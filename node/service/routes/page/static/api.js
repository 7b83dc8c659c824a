// Requests to the node. Paths are relative, so the page works behind a path prefix.

export class RequestError extends Error {
  /** `status` is the HTTP status, or 0 when nothing usable came back. */
  constructor(message, status = 0) {
    super(message);
    this.status = status;
  }
}

export const forRule = (path, rule) => `${path}?${new URLSearchParams({ rule })}`;

export async function request(path, { method = "GET", token, body, patience = 30_000 } = {}) {
  const headers = {};
  if (token) headers.Authorization = `Bearer ${token}`;
  if (body) headers["Content-Type"] = "application/json";
  let response, text;
  try {
    response = await fetch(path, {
      method,
      headers,
      body: body && JSON.stringify(body),
      // A ballot must not end up in the browser's disk cache.
      cache: path === "ballot" ? "no-store" : "no-cache",
      signal: AbortSignal.timeout(patience),
    });
    text = await response.text();
  } catch (error) {
    const late = error.name === "TimeoutError" || error.name === "AbortError";
    throw new RequestError(late ? `no reply in ${patience / 1000} s` : "no connection");
  }
  if (response.status === 204) return null;
  let answer;
  try {
    answer = JSON.parse(text);
  } catch {
    if (response.ok) throw new RequestError("the reply is not JSON");
  }
  if (!response.ok) {
    throw new RequestError(answer?.error ?? `HTTP ${response.status}`, response.status);
  }
  return answer;
}
