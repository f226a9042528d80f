import { messageOf, numberOption, Refusal, timerDelay, type Clock, type Facts } from '#core';
import type { RevocationListOptions } from '../confirmation.options.js';
import type { IssuerSettings } from '../issuer-settings.js';
import { issuerTimeoutMs } from '../issuer/json-client.js';
import type { VerifiedToken } from '../token/verified-token.js';
import { ListReader, type PageSource } from './list-reader.js';

/** After this many polls with no request between them, the API is idle and stops asking. */
const IDLE_POLLS = 5;
/** A pause of this many periods means that polling had stopped, or that the process was frozen. */
const GAP_PERIODS = 1.5;
const WARNING_INTERVAL_MS = 10_000;
/** An issuer with no list may be upgraded to one that has. */
const NO_LIST_RECHECK_MS = 60_000;

interface Poll {
  readonly done: Promise<void>;
  /** Set when it ends a gap. Requests wait for such a poll, and for no other: so an outage slows none. */
  readonly endsGap: boolean;
}

/** Keeps the list fresh while the API is serving, and says what it holds against a token. */
export class RevocationFeed {
  private readonly reader: ListReader;
  private readonly periodMs: number;
  private readonly maxAgeMs: number;
  private readonly timeoutMs: number;
  private state: 'unused' | 'no list' | 'following' | 'closed' = 'unused';
  private poll?: Poll;
  private timer?: NodeJS.Timeout;
  private idlePolls = 0;
  /** Why the last poll failed, if it did. */
  private failure?: Facts;
  /** When the issuer was last asked for a page, and the last time that the feed is known to have been running. */
  private askedAt = -Infinity;
  private runningAt = -Infinity;
  /** The copy has all that was revoked before this. */
  private freshAt = -Infinity;
  private warnedAt = -Infinity;

  constructor(
    source: PageSource,
    options: RevocationListOptions,
    private readonly settings: IssuerSettings,
    private readonly clock: Clock,
    private readonly onWarning: (doubt: Refusal) => void,
  ) {
    this.reader = new ListReader(source, settings.issuer, settings.clockToleranceSeconds ?? 0, clock);
    this.periodMs = numberOption('revocationList.pollSeconds', options.pollSeconds, 1, 0) * 1000;
    this.maxAgeMs = numberOption('revocationList.maxAgeSeconds', options.maxAgeSeconds, Infinity) * 1000;
    this.timeoutMs = issuerTimeoutMs(settings);
  }

  get isFollowing(): boolean {
    return this.state === 'following';
  }

  /** Whether the issuer is known not to be answering at this moment. */
  get isIssuerDown(): boolean {
    return this.failure !== undefined && !this.poll?.endsGap;
  }

  /** Call it for each request. Gives a promise, which never rejects, only where the request must wait. */
  catchUp(): Promise<void> | undefined {
    if (this.state === 'closed') return undefined;
    if (this.state === 'no list') {
      if (!this.poll && this.since(this.askedAt) >= NO_LIST_RECHECK_MS) this.start(false);
      return undefined;
    }
    this.idlePolls = 0;
    const poll = this.hasGap() ? this.start(true) : this.poll;
    if (poll?.endsGap) return poll.done;
    const isTooOld = !this.failure && this.since(this.freshAt) > this.maxAgeMs;
    return isTooOld ? (poll ?? this.start(true)).done : undefined;
  }

  /** Throws if the token is revoked, or if the list is too old to tell. */
  check(token: VerifiedToken): void {
    const refusal = this.reader.revoked.refusalOf(token);
    if (refusal) throw refusal;
    if (!this.failure) return;
    if (this.since(this.freshAt) > this.maxAgeMs) throw this.staleness();
    if (this.since(this.warnedAt) < WARNING_INTERVAL_MS) return;
    this.warnedAt = this.clock.now();
    this.onWarning(this.staleness());
  }

  close(): void {
    this.state = 'closed';
    clearTimeout(this.timer);
  }

  private hasGap(): boolean {
    if (this.poll) return !this.poll.endsGap && this.since(this.askedAt) > this.timeoutMs + this.periodMs;
    return !this.timer || this.isLate();
  }

  private isLate(): boolean {
    return this.since(this.runningAt) >= this.periodMs * GAP_PERIODS;
  }

  private start(endsGap: boolean): Poll {
    clearTimeout(this.timer);
    this.timer = undefined;
    const began = performance.now();
    const done = this.read().then((failure) => {
      // One that was overtaken has added its pages, and has no more to say.
      if (this.poll !== poll) return;
      this.poll = undefined;
      this.failure = this.state === 'no list' ? undefined : failure;
      this.runningAt = Math.min(this.clock.now(), this.askedAt + this.timeoutMs);
      this.scheduleNext(performance.now() - began);
    });
    const poll = (this.poll = { done, endsGap });
    return poll;
  }

  private async read(): Promise<Facts | undefined> {
    const startedAt = (this.askedAt = this.clock.now());
    if (this.state === 'unused') this.state = 'following';
    try {
      const hasList = await this.reader.read(() => (this.askedAt = this.clock.now()));
      if (this.state !== 'closed') this.state = hasList ? 'following' : 'no list';
      this.freshAt = startedAt;
      return undefined;
    } catch (error) {
      return error instanceof Refusal
        ? { cause: error.reason, ...error.facts }
        : { problem: messageOf(error) };
    }
  }

  private scheduleNext(elapsedMs: number): void {
    // An outage is watched to its end, so that no request has to wait to learn that it goes on.
    const isIdle = this.idlePolls++ >= IDLE_POLLS && !this.failure;
    if (this.state !== 'following' || this.periodMs === 0 || isIdle) return;
    const delay = timerDelay(Math.max(0, this.periodMs - elapsedMs));
    this.timer = setTimeout(() => this.start(this.isLate()), delay).unref();
  }

  private staleness(): Refusal {
    const ageSeconds = Number.isFinite(this.freshAt)
      ? Math.round(this.since(this.freshAt) / 1000)
      : undefined;
    return new Refusal('revocation_list_stale', {
      issuer: this.settings.issuer,
      ageSeconds,
      ...this.failure,
    });
  }

  /** A clock that was set back counts as time passed. */
  private since(time: number): number {
    return Math.abs(this.clock.now() - time);
  }
}
