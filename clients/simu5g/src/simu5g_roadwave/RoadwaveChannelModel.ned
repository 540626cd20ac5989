package org.roadwave.simu5g;

import simu5g.stack.phy.channelmodel.LteRealisticChannelModel;
import simu5g.stack.phy.channelmodel.NrChannelModel_3GPP38_901;

//
// Simu5G's NR model, with path loss, obstacles, shadowing and fading from Roadwave's server. The ini file's
// `roadwave-` options configure the server. The model records how many frames reached it over each type of link.
//
simple RoadwaveNrChannelModel extends NrChannelModel_3GPP38_901
{
    parameters:
        @class(simu5g::RoadwaveNrChannelModel);
        // Which program computes the fading, if `fading` is on. Simu5G uses the model that `fadingType` names.
        string fadingSource @enum("roadwave", "simu5g") = default("roadwave");
}

//
// The same as ~RoadwaveNrChannelModel, but with LTE's sector pattern and LTE's path-loss formulas for background users.
//
simple RoadwaveLteChannelModel extends LteRealisticChannelModel
{
    parameters:
        @class(simu5g::RoadwaveLteChannelModel);
        string fadingSource @enum("roadwave", "simu5g") = default("roadwave");
}
