import { nodeRequest, type HttpRequest } from './http-request.js';

// A property, not an event: HTTP/2 shows the socket only through proxies, which keep events to one stream.
const ON_REFUSAL = Symbol('on refusal');
interface Connection {
  [ON_REFUSAL]?: () => void;
}

/** Calls back whenever a request on this connection is refused. */
export function onRefusal(socket: object, callback: () => void): void {
  (socket as Connection)[ON_REFUSAL] = callback;
}

export function noteRefusal(request: HttpRequest): void {
  (nodeRequest(request).socket as Connection | undefined)?.[ON_REFUSAL]?.();
}
