export class Refusal extends Error {
  constructor(
    message: string,
    readonly status: number,
  ) {
    super(message);
  }
}

/** The server's answer, or null if the request was dropped for a newer one. */
export async function request(route: string, body: unknown = {}, signal?: AbortSignal) {
  let response: Response;
  try {
    response = await fetch(`api/${route}`, { method: "POST", body: JSON.stringify(body), signal });
  } catch {
    if (signal?.aborted) return null;
    throw new Refusal("The server does not answer. Your work is kept in this browser.", 0);
  }
  if (response.ok) return response.status === 204 ? null : response;
  const isJson = response.headers.get("content-type") === "application/json";
  throw new Refusal(
    isJson ? (await response.json()).error : await response.text(),
    response.status,
  );
}

export async function ask<T>(route: string, body?: unknown, signal?: AbortSignal) {
  const response = await request(route, body, signal);
  return ((await response?.json().catch(() => null)) ?? null) as T | null;
}

export const messageOf = (error: unknown) => (error instanceof Error ? error.message : `${error}`);
