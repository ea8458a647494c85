import { behindDockerExec, throughDocker } from "../../../support/far_places.js";
import { transportCases } from "../../../support/transport_cases.js";

transportCases(throughDocker("gnu"));
transportCases(behindDockerExec("gnu"));
