import { nodeRequest, type HttpRequest } from '#platform';
import type { PresentedCertificate } from '#x509';
import { CertificateReader, type RequestOrigin } from './certificate.reader.js';
import { peerChain } from './peer-chain.js';
import { DEFAULT_MAX_CHAIN_LENGTH, parsePresented } from './presented.js';
import { TrustedProxies } from './proxy/trusted-proxies.js';
import type { Chain } from './sent-chain.js';

/** Reads the certificate of the request's own TLS connection. */
export class SocketCertificateReader extends CertificateReader {
  private readonly parsed = new WeakMap<object, PresentedCertificate | undefined>();

  constructor(
    private readonly proxies: TrustedProxies,
    private readonly maxChainLength: number,
  ) {
    super();
  }

  read(request: HttpRequest): PresentedCertificate | undefined {
    return this.presentedIn(peerChain(nodeRequest(request).socket));
  }

  originOf(request: HttpRequest): RequestOrigin {
    return this.proxies.originOf(request);
  }

  private presentedIn(chain: Chain): PresentedCertificate | undefined {
    if (!this.parsed.has(chain)) this.parsed.set(chain, this.parse(chain));
    return this.parsed.get(chain);
  }

  private parse(chain: Chain): PresentedCertificate | undefined {
    const { reread } = chain;
    if (!reread) return parsePresented(chain, this.maxChainLength);
    try {
      const presented = parsePresented(chain, this.maxChainLength);
      return presented && { ...presented, reread: () => this.presentedIn(reread()) };
    } catch {
      // The fault may be one that the client has since mended.
      return this.presentedIn(reread());
    }
  }
}

/** For apps without `CertificateModule`. */
export const socketCertificateReader: CertificateReader = new SocketCertificateReader(
  new TrustedProxies(),
  DEFAULT_MAX_CHAIN_LENGTH,
);
