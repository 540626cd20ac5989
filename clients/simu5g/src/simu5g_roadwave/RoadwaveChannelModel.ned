package org.roadwave.simu5g;

import simu5g.stack.phy.channelmodel.LteRealisticChannelModel;
import simu5g.stack.phy.channelmodel.NrChannelModel_3GPP38_901;

//
// Simu5G's NR model, with path loss, obstacles, shadowing and fading from Roadwave's server, which the ini file's
// `roadwave-` options find. It records how many frames reached it over each type of link.
//
simple RoadwaveNrChannelModel extends NrChannelModel_3GPP38_901
{
    parameters:
        @class(simu5g::RoadwaveNrChannelModel);
        // Whose fading it is, if `fading` is on. Simu5G's is that of `fadingType`.
        string fadingSource @enum("roadwave", "simu5g") = default("roadwave");
}

//
// As ~RoadwaveNrChannelModel, with LTE's sector pattern and its laws for background users.
//
simple RoadwaveLteChannelModel extends LteRealisticChannelModel
{
    parameters:
        @class(simu5g::RoadwaveLteChannelModel);
        string fadingSource @enum("roadwave", "simu5g") = default("roadwave");
}
