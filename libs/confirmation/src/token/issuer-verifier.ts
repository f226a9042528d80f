import { InvalidInputError, numberOption, type Clock, type Jws, type Refusal } from '#core';
import type { RevocationListOptions } from '../confirmation.options.js';
import type { IssuerSettings } from '../issuer-settings.js';
import type { JsonWebKeySet, KeySource } from '../issuer/issuer-ports.js';
import { RemoteIssuer } from '../issuer/remote-issuer.js';
import type { PageSource } from '../revocation/list-reader.js';
import { RevocationFeed } from '../revocation/revocation-feed.js';
import { JwtVerifier } from './jwt-verifier.js';
import { KeyCache } from './key-cache.js';
import { ReferenceVerifier } from './reference-verifier.js';
import { checkKind } from './token-kind.js';
import { importKeySet } from './verification-key.js';
import type { VerifiedToken } from './verified-token.js';

/** Finds out whether one issuer made a token, and still stands by it. It shares no key or cache with another. */
export class IssuerVerifier {
  readonly references?: ReferenceVerifier;
  private readonly jwts: JwtVerifier;
  private readonly revocations?: RevocationFeed;
  private remoteIssuer?: RemoteIssuer;

  constructor(
    readonly settings: IssuerSettings,
    clock: Clock,
    onWarning: (doubt: Refusal) => void,
  ) {
    const { jwks, introspection, revocationList = true } = settings;
    const keySource = settings.keySource ?? (jwks ? givenKeys(jwks) : this.remote().keySource());
    const refreshMs = numberOption('keyRefreshSeconds', settings.keyRefreshSeconds, 60) * 1000;
    const isIssuerDown = (): boolean => this.revocations?.isIssuerDown === true;
    const keys = new KeyCache(keySource, refreshMs, clock, onWarning, isIssuerDown);
    // A JWT that is introspected has its kind checked with the answer, which may hold its `cnf`.
    this.jwts = new JwtVerifier(settings, keys, introspection?.jwts ? undefined : checkKind);

    const introspector = settings.introspector ?? (introspection ? this.remote().introspector() : undefined);
    this.references = introspector && new ReferenceVerifier(introspector, settings, clock);

    if (revocationList === false) return;
    const listOptions = revocationList === true ? {} : revocationList;
    const pages = this.pageSource(listOptions);
    this.revocations = pages && new RevocationFeed(pages, listOptions, settings, clock, onWarning);
  }

  /** The start of the reference tokens that this issuer may be shown, or undefined if it is shown none. */
  get referencePrefix(): string | undefined {
    const { jwts, tokenPrefix = '' } = this.settings.introspection ?? {};
    return this.references && jwts !== 'only' ? tokenPrefix : undefined;
  }

  get followsRevocations(): boolean {
    return this.revocations?.isFollowing === true;
  }

  /** Undefined for a JWT that must be verified. */
  recall(text: string): VerifiedToken | Promise<VerifiedToken> | undefined {
    const token = this.jwts.remembered(text);
    return token && this.unlessRevoked(text, token, this.revocations?.catchUp());
  }

  async verifyJwt(text: string, jws: Jws): Promise<VerifiedToken> {
    // After an idle time both the keys and the list may be due. A silent issuer is then waited for once.
    const early = this.followsRevocations ? this.revocations?.catchUp() : undefined;
    const token = await this.jwts.verify(text, jws);
    return this.unlessRevoked(text, token, early ?? this.revocations?.catchUp());
  }

  close(): void {
    this.revocations?.close();
    this.remoteIssuer?.close();
  }

  private unlessRevoked(
    text: string,
    token: VerifiedToken,
    wait?: Promise<void>,
  ): VerifiedToken | Promise<VerifiedToken> {
    if (wait) return wait.then(() => this.unlessRevoked(text, token));
    this.revocations?.check(token);
    return this.settings.introspection?.jwts && this.references
      ? this.references.verify(text, token.claims)
      : token;
  }

  /** The list comes from where the keys do. */
  private pageSource({ url, maxAgeSeconds }: RevocationListOptions): PageSource | undefined {
    const { keySource, jwks } = this.settings;
    if (keySource?.loadRevocations) return keySource.loadRevocations.bind(keySource);
    if (url !== undefined) return this.remote().revocationsAt(url);
    if (!keySource && !jwks) return this.remote().discoveredRevocations();
    if (maxAgeSeconds === undefined) return undefined;
    throw new InvalidInputError(
      'is needed for maxAgeSeconds, since with jwks or a KeySource no list is discovered.',
      'revocationList.url',
    );
  }

  private remote(): RemoteIssuer {
    return (this.remoteIssuer ??= new RemoteIssuer(this.settings));
  }
}

function givenKeys(jwks: JsonWebKeySet): KeySource {
  const { keys, unusable } = importKeySet(Array.isArray(jwks.keys) ? jwks.keys : []);
  if (keys.size > 0) return { loadKeys: () => Promise.resolve(jwks) };
  const advice = unusable[0] ? `The first ${unusable[0].problem}` : 'Give it as { keys: [jwk, …] }.';
  throw new InvalidInputError(`holds no public signing key. ${advice}`, 'jwks');
}
