package org.roadwave.inet;

import inet.physicallayer.wireless.common.contract.packetlevel.IPathLoss;

//
// Path loss, obstacles and fading from Roadwave's server. The ini file's `roadwave-` options configure the server.
// The medium also needs one of Roadwave's analog models, because only an analog model knows a signal's receiver.
//
module RoadwavePathLoss like IPathLoss
{
    parameters:
        @class(inet::physicallayer::RoadwavePathLoss);
        @display("i=block/control");
        bool fading = default(true);
        // The height of an antenna that INET has at z = 0, unless it is on one of SUMO's vehicles.
        double defaultHeight @unit(m) = default(1.5m);
        @signal[linkType](type=long);
        @statistic[linkType](title="type of each reception's link"; enum="none,LOS,NLOSv,NLOSf,NLOSb"; record=vector?);
}
