import { Injectable, Optional } from '@nestjs/common';
import { attempt, Clock, oncePerList, Refusal, systemClock } from '#core';
import { CaCertificateRepository, CertificateValidator, PathValidator, validateAsSent } from '#x509';
import type { CaCertificate, Certificate, PresentedCertificate, ValidatedPath } from '#x509';
import type { Secret } from './secret.js';

/** Anyone can put any name in a certificate, so a name counts only under a CA that the secret trusts. */
@Injectable()
export class ClientTrust {
  /** The same array for the same CA, because the validator indexes each list of anchors once. */
  private readonly anchors = new WeakMap<CaCertificate, readonly Certificate[]>();
  private readonly certificatesOf = oncePerList((stored: readonly CaCertificate[]) =>
    stored.map((ca) => ca.certificate),
  );

  constructor(
    @Optional() clock: Clock = systemClock,
    @Optional() private readonly validator: CertificateValidator = new PathValidator({}, clock),
    @Optional() private readonly cas?: CaCertificateRepository,
  ) {}

  validate({ caCertificate }: Secret, presented: PresentedCertificate): Promise<ValidatedPath> {
    return validateAsSent(presented, (sent) => this.validateUnder(caCertificate, sent));
  }

  private async validateUnder(
    id: string | undefined,
    presented: PresentedCertificate,
  ): Promise<ValidatedPath> {
    if (id === undefined) return this.validator.validate(presented);
    const stored = (await this.cas?.list()) ?? [];
    const ca = stored.find((each) => each.id === id);
    if (!ca) throw new Refusal('client_ca_unknown', { expected: id });
    if (!ca.certificate.isSelfSigned) return this.validateThrough(ca, presented, stored);
    if (!this.anchors.has(ca)) this.anchors.set(ca, [ca.certificate]);
    return this.validator.validate(presented, this.anchors.get(ca));
  }

  /** For an intermediate CA. Its root may be a default anchor or a stored CA, and vouches for nothing but it. */
  private async validateThrough(
    ca: CaCertificate,
    { certificate, intermediates }: PresentedCertificate,
    stored: readonly CaCertificate[],
  ): Promise<ValidatedPath> {
    const presented = { certificate, intermediates: [ca.certificate, ...intermediates] };
    let path = await attempt(() => this.validator.validate(presented));
    if (path instanceof Refusal) {
      if (path.reason !== 'certificate_untrusted') throw path;
      path = await this.validator.validate(presented, this.certificatesOf(stored));
    }
    const issuers = path.certificates.slice(1);
    if (issuers.some(({ thumbprint }) => thumbprint === ca.certificate.thumbprint)) return path;
    const actual = issuers.map(({ subject }) => subject.toString());
    throw new Refusal('client_ca_mismatch', { expected: ca.id, actual });
  }
}
