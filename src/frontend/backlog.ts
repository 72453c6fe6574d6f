import type { MemoryReservation } from '../core/memory-budget.js';
import { isRequest, isResponse, type RpcMessage } from '../protocol/jsonrpc.js';
import { sizeOfValue } from '../util/memory-size.js';

const MAX_NOTIFICATIONS = 32;

/** The notifications kept for a client whose stream is not open. The oldest are dropped to make room. */
export class Backlog {
  private readonly messages: RpcMessage[] = [];

  constructor(private readonly reservation: MemoryReservation) {}

  add(message: RpcMessage): void {
    if (isResponse(message) || isRequest(message) || message.method === 'notifications/message') return;
    const { messages, reservation } = this;
    messages.push(message);
    let size = reservation.size + sizeOfValue(message);
    while (messages.length > MAX_NOTIFICATIONS || reservation.resize(size))
      size -= sizeOfValue(messages.shift());
  }

  /** Empties the backlog, and returns what it held, oldest first. */
  takeAll(): RpcMessage[] {
    this.reservation.release();
    return this.messages.splice(0);
  }
}
