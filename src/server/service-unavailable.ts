/**
 * The app is temporarily unable to respond (503). Unlike a store error's, the message is safe to send to any client.
 */
export class ServiceUnavailableError extends Error {}
