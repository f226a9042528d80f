import { Injectable, Optional } from '@nestjs/common';
import { Clock, enforce, Refusal, SecurityEventListener, systemClock } from '#core';
import { Reporter, type HttpRequest } from '#platform';
import { CertificateValidator, validateAsSent, type Certificate, type PresentedCertificate } from '#x509';
import { CertificateReader } from '../certificate.reader.js';
import type { PolicyRules } from './policy-rules.js';

/** Holds a request's certificate to a policy. Both methods throw a `Refusal`. */
@Injectable()
export class CertificateVerifier {
  private readonly reporter: Reporter;

  constructor(
    private readonly reader: CertificateReader,
    private readonly validator: CertificateValidator,
    @Optional() private readonly clock: Clock = systemClock,
    @Optional() listener?: SecurityEventListener,
  ) {
    this.reporter = new Reporter('certificate', listener);
  }

  /** The request's certificate, if it is within its dates: a connection can outlast them. */
  current(request: HttpRequest): PresentedCertificate {
    const presented = this.reader.read(request);
    if (!presented) throw new Refusal('certificate_missing');
    presented.certificate.checkDates(this.clock.now());
    return presented;
  }

  async verify(request: HttpRequest, { accept, checks, verify }: PolicyRules): Promise<Certificate> {
    const presented = this.current(request);
    const { certificate } = presented;
    const selfSigned = accept !== 'chained' && certificate.isSelfSigned;
    if (accept === 'self-signed' && !selfSigned) {
      throw new Refusal('certificate_not_allowed', { rule: 'accept', expected: accept, actual: 'chained' });
    }
    const issuers = selfSigned ? [] : await this.issuersOf(presented, request);
    enforce(checks, { certificate, issuers });
    // From JavaScript, a callback may give any truthy thing by mistake.
    const verdict: unknown = verify ? await verify(certificate, { issuers, request }) : true;
    if (verdict === true) return certificate;
    throw new Refusal('certificate_not_allowed', { rule: 'verify', actual: certificate.subject.toString() });
  }

  private async issuersOf(presented: PresentedCertificate, request: HttpRequest): Promise<Certificate[]> {
    const { certificates, warnings } = await validateAsSent(presented, (sent) =>
      this.validator.validate(sent),
    );
    for (const warning of warnings) this.reporter.warn(warning, request);
    return certificates.slice(1);
  }
}
