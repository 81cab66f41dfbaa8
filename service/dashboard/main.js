// The address and the controls change the state, data/ loads what it calls for, and map/, charts/
// and panels/ draw it.

import { startDiagram } from "./charts/diagram.js";
import { startAddress } from "./core/address.js";
import { startTheme } from "./core/theme.js";
import { startFollowing } from "./data/following.js";
import { startFrames } from "./data/frames.js";
import { startHistory } from "./data/history.js";
import { startStabilization } from "./data/stabilization.js";
import { startComparison } from "./map/comparison.js";
import { startLiveMap } from "./map/live.js";
import { startDecisions } from "./panels/decisions.js";
import { startDetails } from "./panels/details.js";
import { startEvents } from "./panels/events.js";
import { startGroups } from "./panels/groups.js";
import { startHeader } from "./panels/header.js";
import { startHeadline } from "./panels/headline.js";
import { startHealth } from "./panels/health.js";
import { startKeyPrompt } from "./panels/key.js";
import { startTransport } from "./panels/transport.js";
import { startWelcome } from "./panels/welcome.js";

startTheme();
startAddress();

startFollowing();
startFrames();
startHistory();
startStabilization();

// The header comes first: it reveals the view that the others then measure.
startHeader();
startKeyPrompt();
startLiveMap();
startHeadline();
startTransport();
startDiagram();
startGroups();
startEvents();
startDetails();
startComparison();
startDecisions();
startHealth();
startWelcome();
