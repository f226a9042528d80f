import { Logger } from '@nestjs/common';
import { messageOf, type Refusal, type SecurityEvent, type SecurityEventListener } from '#core';
import { requestId, requestPath, type HttpRequest } from './http-request.js';
import { LogLine } from './log-line.js';

/** The one way from a check's outcome to the log and to the app's listener. */
export class Reporter {
  private readonly logger: Logger;
  private readonly reported = new WeakMap<HttpRequest, Set<string>>();

  constructor(
    context: string,
    private readonly listener?: SecurityEventListener,
  ) {
    this.logger = new Logger(context);
  }

  refused(refusal: Refusal, request?: HttpRequest): void {
    if (request && this.isRepeat(refusal, request)) return;
    this.report('refused', refusal, request);
  }

  /** For a doubt that does not stop the request. */
  warn(doubt: Refusal, request?: HttpRequest): void {
    this.report('warning', doubt, request);
  }

  emit(event: SecurityEvent): void {
    try {
      this.listener?.onEvent(event)?.catch((error: unknown) => this.listenerFailed(error));
    } catch (error) {
      this.listenerFailed(error);
    }
  }

  /** One request can meet a guard very often: for each of its GraphQL fields, or each message on its socket. */
  private isRepeat({ reason, facts }: Refusal, request: HttpRequest): boolean {
    const key = `${reason} ${JSON.stringify([facts.expected, facts.problem])}`;
    const reported = this.reported.get(request) ?? new Set();
    this.reported.set(request, reported);
    return reported.size === reported.add(key).size;
  }

  private report(type: 'refused' | 'warning', refusal: Refusal, request?: HttpRequest): void {
    const { reason, facts } = refusal;
    const id = request && requestId(request);
    const where = request && { method: request.method, path: requestPath(request), requestId: id };
    const line = new LogLine(`${type}: ${refusal.message}`, { reason, facts, ...where });
    this.logger[refusal.temporary ? 'error' : 'warn'](line);
    this.emit({ type, reason, facts, requestId: id });
  }

  private listenerFailed(error: unknown): void {
    this.logger.error(new LogLine('The event listener threw.', { error: messageOf(error) }));
  }
}
