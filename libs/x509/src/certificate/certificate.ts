import { hash, type KeyObject } from 'node:crypto';
import { BoundedCache, messageOf, Refusal, sha256 } from '#core';
import { encodePem } from '../encoding/encode.js';
import type { DistinguishedName } from '../names/distinguished-name.js';
import { comparableValue, toSubjectAltNames, type SubjectAltName } from '../names/subject-alt-name.js';
import { parseCertificate, type CertificateFields } from './certificate-fields.js';
import { describeKey, importKey, isStrongKey } from './public-key.js';

/** A caller's certificate, with whatever else it sent. The intermediates are hints, and earn no trust. */
export interface PresentedCertificate {
  readonly certificate: Certificate;
  readonly intermediates: readonly Certificate[];
  /** @internal Where they are from an earlier connection, gives what this one sent, unless it has closed. */
  readonly reread?: () => PresentedCertificate | undefined;
}

const MAX_BYTES = 64 * 1024;
const parsed = new BoundedCache<Certificate>(2048);

/** A parsed X.509 certificate. Holding one says nothing about whether it can be trusted. */
export class Certificate {
  /** The SHA-256 of `der` as base64url: the value of `x5t#S256`. */
  readonly thumbprint: string;
  readonly subject: DistinguishedName;
  readonly issuer: DistinguishedName;
  /** The DNS, URI, IP, e-mail and UPN names, as written. Undefined when there is no such extension. */
  readonly subjectAltNames: readonly SubjectAltName[] | undefined;
  readonly #fields: CertificateFields;
  #publicKey?: { readonly key?: KeyObject };
  #hasStrongKey?: boolean;
  #sha1?: string;

  private constructor(readonly der: Buffer) {
    const fields = parseCertificate(der);
    this.#fields = fields;
    this.thumbprint = sha256(der);
    this.subject = fields.subject;
    this.issuer = fields.issuer;
    this.subjectAltNames = fields.altNames && toSubjectAltNames(fields.altNames);
  }

  /**
   * Parses exactly one certificate. Recent ones are remembered, so a repeat costs a look-up.
   * @throws Refusal `certificate_malformed`
   */
  static fromDer(der: Uint8Array): Certificate {
    try {
      if (der.length > MAX_BYTES) throw new Error('it is larger than 64 KiB');
      const content = Buffer.from(der.buffer, der.byteOffset, der.length).toString('latin1');
      let certificate = parsed.get(content);
      if (!certificate) {
        // A copy of its own: the caller's buffer may change, and a pooled one would pin its whole pool.
        certificate = new Certificate(Buffer.alloc(der.length, der));
        parsed.set(content, certificate);
      }
      return certificate;
    } catch (error) {
      throw new Refusal('certificate_malformed', { problem: messageOf(error) });
    }
  }

  /** @internal */
  get fields(): CertificateFields {
    return this.#fields;
  }

  get pem(): string {
    return encodePem('CERTIFICATE', this.der);
  }

  /** Upper-case hex, as OpenSSL prints it. */
  get serialNumber(): string {
    return this.#fields.serial.replace(/^00(?=.)/, '').toUpperCase();
  }

  get notBefore(): Date {
    return new Date(this.#fields.notBefore);
  }

  get notAfter(): Date {
    return new Date(this.#fields.notAfter);
  }

  get isCa(): boolean {
    return this.#fields.basicConstraints?.isCa ?? false;
  }

  /** Issued under its own name and signed by its own key. */
  get isSelfSigned(): boolean {
    return this.subject.equals(this.issuer) && this.#fields.signature.isBy(this.publicKey);
  }

  /** Undefined for a kind of key that Node cannot read. */
  get publicKey(): KeyObject | undefined {
    return (this.#publicKey ??= { key: importKey(this.#fields.publicKeyInfo) }).key;
  }

  /** @internal */
  get hasStrongKey(): boolean {
    return (this.#hasStrongKey ??= isStrongKey(this.#fields.publicKeyInfo, () => this.publicKey));
  }

  /** For people: `RSA 2048 bits`, `EC prime256v1`. */
  get keyDescription(): string {
    return describeKey(this.publicKey);
  }

  /**
   * @param now Milliseconds since the epoch.
   * @throws Refusal `certificate_expired` or `certificate_not_yet_valid`
   */
  checkDates(now: number): void {
    const { notBefore, notAfter } = this.#fields;
    // RFC 5280 §4.1.2.5: the last second is included.
    if (now >= notBefore && now < notAfter + 1000) return;
    throw new Refusal(now < notBefore ? 'certificate_not_yet_valid' : 'certificate_expired', {
      subject: this.subject.toString(),
      notBefore: this.notBefore.toISOString(),
      notAfter: this.notAfter.toISOString(),
      now: new Date(now).toJSON(),
    });
  }

  /** @param normalized What `normalizeThumbprint` gave. */
  hasThumbprint(normalized: string): boolean {
    if (normalized.length !== 40) return normalized === this.thumbprint;
    return normalized === (this.#sha1 ??= hash('sha1', this.der, 'hex'));
  }

  /** @param name What `normalizeSubjectAltName` gave. */
  hasSubjectAltName(name: SubjectAltName): boolean {
    return (this.subjectAltNames ?? []).some(
      (own) => own.type === name.type && (own.value === name.value || comparableValue(own) === name.value),
    );
  }
}
