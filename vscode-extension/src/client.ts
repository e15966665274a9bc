/** The language client, adapted to run beside others of its kind. */

import {
  ClientCapabilities,
  DynamicFeature,
  ExecuteCommandRequest,
  InitializeParams,
  LanguageClient,
  StaticFeature,
} from "vscode-languageclient/node";

import { PROTOCOL_VERSION } from "./protocol";

export class Client extends LanguageClient {
  /** The stock feature makes each of the server's commands VS Code's, which two clients cannot. */
  override registerFeature(feature: StaticFeature | DynamicFeature<unknown>): void {
    const method = "registrationType" in feature && feature.registrationType.method;
    if (method !== ExecuteCommandRequest.method) {
      super.registerFeature(feature);
    }
  }

  protected override fillInitializeParams(params: InitializeParams): void {
    super.fillInitializeParams(params);
    const capabilities: ClientCapabilities = params.capabilities;
    capabilities.experimental = { chronofold: { version: PROTOCOL_VERSION } };
  }
}
