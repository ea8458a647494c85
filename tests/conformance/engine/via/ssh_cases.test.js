import { overSsh } from "../../../support/far_places.js";
import { transportCases } from "../../../support/transport_cases.js";

transportCases(overSsh);
