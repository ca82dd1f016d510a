<?xml version="1.0" encoding="UTF-8"?>
<sbml xmlns="http://www.sbml.org/sbml/level3/version1/core" level="3" version="1" xmlns:groups="http://www.sbml.org/sbml/level3/version1/groups/version1" groups:required="false">
<model id="__main" substanceUnits="substance" extentUnits="substance" timeUnits="time" volumeUnits="dimensionless" areaUnits="dimensionless" lengthUnits="dimensionless">
<notes><body xmlns="http://www.w3.org/1999/xhtml">
<p>Amounts are molecule counts, and laws are propensities. Written by sbml_bme 0.1.0.</p></body></notes>
<annotation><bme:network xmlns:bme="urn:sbml-bme:annotations:1" poissonStart="false"/></annotation>
<listOfUnitDefinitions>
<unitDefinition id="substance"><listOfUnits><unit kind="item" exponent="1" scale="0" multiplier="1.0"/></listOfUnits></unitDefinition>
<unitDefinition id="time"><listOfUnits><unit kind="dimensionless" exponent="1" scale="0" multiplier="1.0"/></listOfUnits></unitDefinition>
</listOfUnitDefinitions>
<listOfCompartments>
<compartment id="volume" spatialDimensions="3" size="1" constant="true"/>
</listOfCompartments>
<listOfSpecies>
<species id="X" compartment="volume" initialAmount="0.0" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>
</listOfSpecies>
<listOfParameters>
<parameter id="default_compartment" value="1.0" constant="true"/>
<parameter id="k" value="3.0" constant="false"/>
<parameter id="_E1_flag" value="0.0" constant="false"/>
</listOfParameters>
<listOfReactions>
<reaction id="_J0" reversible="false" fast="false">
  <annotation><bme:propensity xmlns:bme="urn:sbml-bme:annotations:1"/></annotation>
  <listOfProducts><speciesReference species="X" stoichiometry="1" constant="true"/></listOfProducts>
  <kineticLaw><math xmlns="http://www.w3.org/1998/Math/MathML"><ci>k</ci></math></kineticLaw></reaction>
<reaction id="_J1" reversible="false" fast="false">
  <listOfReactants><speciesReference species="X" stoichiometry="1" constant="true"/></listOfReactants>
  <kineticLaw><math xmlns="http://www.w3.org/1998/Math/MathML"><apply><times/><cn>0.25</cn><ci>X</ci></apply></math></kineticLaw></reaction>
</listOfReactions>
<listOfEvents>
<event id="_E1" useValuesFromTriggerTime="true"><trigger initialValue="true" persistent="true"><math xmlns="http://www.w3.org/1998/Math/MathML"><apply><geq/><csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time">time</csymbol><cn>3.0</cn></apply></math></trigger><listOfEventAssignments><eventAssignment variable="_E1_flag"><math xmlns="http://www.w3.org/1998/Math/MathML"><apply><plus/><apply><times/><cn>-1.0</cn><ci>_E1_flag</ci></apply><cn>1.0</cn></apply></math></eventAssignment></listOfEventAssignments></event>
<event id="_E0" useValuesFromTriggerTime="true"><trigger initialValue="true" persistent="true"><math xmlns="http://www.w3.org/1998/Math/MathML"><apply><gt/><ci>X</ci><cn>4.0</cn></apply></math></trigger><listOfEventAssignments><eventAssignment variable="k"><math xmlns="http://www.w3.org/1998/Math/MathML"><cn>0.5</cn></math></eventAssignment></listOfEventAssignments></event>
<event id="_E1_" useValuesFromTriggerTime="true"><trigger initialValue="false" persistent="true"><math xmlns="http://www.w3.org/1998/Math/MathML"><apply><gt/><ci>_E1_flag</ci><cn>0.5</cn></apply></math></trigger><listOfEventAssignments><eventAssignment variable="X"><math xmlns="http://www.w3.org/1998/Math/MathML"><apply><floor/><apply><plus/><apply><floor/><apply><times/><cn>0.5</cn><ci>X</ci></apply></apply><cn>0.5</cn></apply></apply></math></eventAssignment></listOfEventAssignments></event>
<event id="_E1__" useValuesFromTriggerTime="true"><trigger initialValue="true" persistent="true"><math xmlns="http://www.w3.org/1998/Math/MathML"><apply><lt/><ci>_E1_flag</ci><cn>0.5</cn></apply></math></trigger><listOfEventAssignments><eventAssignment variable="X"><math xmlns="http://www.w3.org/1998/Math/MathML"><apply><floor/><apply><plus/><apply><floor/><apply><times/><cn>0.5</cn><ci>X</ci></apply></apply><cn>0.5</cn></apply></apply></math></eventAssignment></listOfEventAssignments></event>
</listOfEvents>
<groups:listOfGroups>
<groups:group groups:id="group_X" groups:kind="collection"><groups:listOfMembers>
  <groups:member groups:idRef="_J1" groups:name="branching ratio 1"><annotation><bme:path xmlns:bme="urn:sbml-bme:annotations:1" branchingRatio="1"/></annotation></groups:member></groups:listOfMembers></groups:group>
</groups:listOfGroups>
</model>
</sbml>
