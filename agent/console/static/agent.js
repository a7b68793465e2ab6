// Requests to the agent. Paths are relative, so that the console also works under a proxy's prefix.

import { $ } from "./dom.js";

const TOKEN = "headrace-token";
const MAX_ERROR_LENGTH = 300;

// The agent answered, but with an error.
export class Refusal extends Error {}

export async function ask(path, timeoutMs, body) {
  const token = localStorage.getItem(TOKEN);
  const response = await fetch(`api/${path}`, {
    method: body ? "POST" : "GET",
    body: body && JSON.stringify(body),
    headers: { ...(token && { Authorization: `Bearer ${token}` }), ...(body && { "Content-Type": "application/json" }) },
    signal: AbortSignal.timeout(timeoutMs),
  });
  if (response.status === 401 && token === localStorage.getItem(TOKEN) && !$("login").open) {
    $("refused").hidden = !token;
    $("login").showModal();
  }
  if (!response.ok) throw new Refusal((await response.text()).slice(0, MAX_ERROR_LENGTH));
  return response;
}

$("login").addEventListener("submit", () => {
  localStorage.setItem(TOKEN, $("token").value.trim());
  $("token").value = "";
});
