import type { IncomingMessage } from 'node:http';
import { type BlockList, isIP, isIPv4 } from 'node:net';
import type { Settings } from '../../config/schema.js';
import type { Source } from '../../core/call.js';
import { addressFamily, createBlockList } from '../../net/addresses.js';
import { readTraceContext } from '../../protocol/trace-context.js';
import { copyString, truncateLabel } from '../../util/memory-size.js';
import { readHeader } from './exchange.js';

/** Finds out where a request came from. Only the parts of `X-Forwarded-For` that trusted proxies wrote are used. */
export class SourceReader {
  private trusted: { readonly ranges: readonly string[]; readonly list: BlockList } | undefined;

  constructor(private readonly settings: Settings) {}

  read(request: IncomingMessage, transport: Source['transport'], endpoint: string): Source {
    return {
      transport,
      endpoint,
      httpMethod: request.method,
      address: this.clientAddress(request),
      userAgent: readLabel(request, 'user-agent'),
      requestId: readLabel(request, 'x-request-id'),
      trace: readTraceContext(request.headers),
    };
  }

  /** The origin under which the client reached the gateway. */
  publicOrigin(request: IncomingMessage): string {
    const isProxied = this.isTrusted(plainAddress(request.socket.remoteAddress ?? ''));
    const forwarded = (name: string): string | undefined =>
      isProxied ? readHeader(request, name)?.split(',')[0]?.trim() : undefined;
    const scheme = forwarded('x-forwarded-proto') === 'https' || this.settings().tls ? 'https' : 'http';
    const url = `${scheme}://${forwarded('x-forwarded-host') ?? request.headers.host}`;
    return URL.canParse(url) ? new URL(url).origin : `${scheme}://localhost`;
  }

  private clientAddress(request: IncomingMessage): string {
    let address = plainAddress(request.socket.remoteAddress ?? '');
    // Each proxy appends its own peer, so the client is the first untrusted address from the right.
    for (const hop of readHeader(request, 'x-forwarded-for')?.split(',').reverse() ?? []) {
      const claimed = plainAddress(hop.trim());
      if (!this.isTrusted(address) || isIP(claimed) === 0) break;
      address = copyString(claimed);
    }
    return address;
  }

  private isTrusted(address: string): boolean {
    const ranges = this.settings().trustedProxies;
    if (this.trusted?.ranges !== ranges) this.trusted = { ranges, list: createBlockList(ranges) };
    return isIP(address) !== 0 && this.trusted.list.check(address, addressFamily(address));
  }
}

function readLabel(request: IncomingMessage, header: string): string | undefined {
  const value = readHeader(request, header);
  return value && truncateLabel(value);
}

/** Strips the IPv6 prefix of an IPv4 address, a zone, and the port that some proxies add. */
function plainAddress(address: string): string {
  if (isIPv4(address)) return address;
  return address.replace(/^(?:\[(.+)\]|([\d.]+))(?::\d+)?$/, '$1$2').replace(/^::ffff:(?=\d+\.)|%.*$/g, '');
}
